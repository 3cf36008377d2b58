"""A study file, read and checked as far as that needs no data. Loads nothing heavy."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from flexdemand.errors import InputError, require_choice, suggestion
from flexdemand.files import expanded
from flexdemand.methods import METHODS
from flexdemand.studies.question_keys import CHANGES, checked
from flexdemand.studies.settings import SIZES, checked_inference, checked_sizes, checked_threshold

FORMAT = 1
TABLE_KEYS = ("file", "dataset", "columns", "sheet", "encoding", "decimal")
DEFAULTS: dict[str, Any] = {
    "format": FORMAT,
    "title": None,
    "products": None,
    "agents": None,
    "columns": {},
    "drop_zero_shares": False,
    "build_instruments": {},
    "specification": {},
    "models": {},
    "questions": {},
    "observed_margins": None,
    "market_size": {},
    "intervals": "bootstrap",
    "draws": 200,
    "batch_size": None,
    "level": 0.95,
    "seed": 0,
}


class _Loader(yaml.SafeLoader):
    """YAML as people expect it: ``007``, ``NO`` and ``2020-01-06`` are text, ``1e-8`` is a number, keys are unique."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [str(key.value) for key, _ in node.value]
        if repeated := [key for number, (key, _) in enumerate(node.value) if str(key.value) in keys[:number]]:
            raise InputError(
                f"line {repeated[0].start_mark.line + 1} repeats {repeated[0].value!r}. Rename or drop it."
            )
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": "~|null|Null|NULL|",
    "bool": "true|True|TRUE|false|False|FALSE",
    "int": "[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.inf)",
    "merge": "<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)


def slug(name: str) -> str:
    """A model's or a question's name as a file's name. Other than plain lower-case names get a hash, to stay apart."""
    simple = re.sub(r"[^a-z0-9_]+", "_", name.lower())[:40]
    return name if simple == name and name else f"{simple}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


@dataclass(frozen=True)
class Study:
    """``data`` says how to make the markets. A model has a ``method``, ``specification`` and ``arguments``."""

    path: Path
    title: str
    data: dict[str, Any]
    models: dict[str, dict[str, Any]]
    questions: dict[str, dict[str, Any]]
    inference: dict[str, Any]  # intervals, draws, batch_size, level and seed
    market_size: dict[str, Any] | None  # factors, stress and groups
    thresholds: dict[str, float]  # by question
    observed_margins: str | None

    @classmethod
    def read(cls, path: str | Path) -> "Study":
        path = Path(path)
        try:
            return cls._of(path, _load(path))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    @classmethod
    def _of(cls, path: Path, given: Any) -> "Study":
        if isinstance(given, dict) and str(given.get("format", FORMAT)) != str(FORMAT):
            raise InputError(f"the format is {given['format']!r}, but this release reads {FORMAT}. Upgrade flexdemand.")
        given = _mapping(given, "the study", list(DEFAULTS))
        settings = DEFAULTS | {key: value for key, value in given.items() if value is not None}
        if settings["products"] is None or not settings["models"]:
            raise InputError(
                "a study needs `products` and `models`. `flexdemand starter DATA` writes one to start from."
            )
        inference = checked_inference(settings)
        require_choice("drop_zero_shares:", settings["drop_zero_shares"], (True, False))

        products = _table(settings["products"], "products", path.parent)
        products["columns"] = _renames(settings["columns"]) | products.get("columns", {})
        data = {
            "products": products,
            "agents": None if settings["agents"] is None else _table(settings["agents"], "agents", path.parent),
            "drop_zero_shares": settings["drop_zero_shares"],
            "build_instruments": _mapping(settings["build_instruments"], "build_instruments"),
        }
        shared = _mapping(settings["specification"], "specification")
        listed = settings["models"]
        listed = dict.fromkeys(map(str, listed)) if isinstance(listed, list) else _mapping(listed, "models")
        models = {name: _model(name, model, shared, path.parent) for name, model in listed.items()}
        questions = _mapping(settings["questions"], "questions")
        questions = {name: _mapping(keys, f"the question {name!r}") for name, keys in questions.items()}
        thresholds = {name: keys.pop("threshold", None) for name, keys in questions.items()}
        thresholds = {name: checked_threshold(name, value) for name, value in thresholds.items() if value is not None}
        questions = {name: _question(name, changes, path.parent) for name, changes in questions.items()}
        sizes = given.get("market_size", {})
        if sizes is not None:
            sizes = checked_sizes(_mapping(sizes, "market_size", list(SIZES)))
        margins = None if settings["observed_margins"] is None else str(settings["observed_margins"])
        title = str(settings["title"] or path.stem)
        return cls(path, title, data, models, questions, inference, sizes, thresholds, margins)

    @property
    def files(self) -> list[str]:
        tables = [self.data["products"], self.data["agents"] or {}]
        return [table["file"] for table in tables if "file" in table]

    @property
    def columns(self) -> dict[str, str]:
        """Those of the products that the study's own keys name."""
        named = {"observed_margins": self.observed_margins, "groups": (self.market_size or {}).get("groups")}
        return {key: column for key, column in named.items() if column is not None}

    def files_of_model(self, name: str) -> list[str]:
        micro = self.models[name]["arguments"].get("micro")
        return [micro["file"]] if isinstance(micro, dict) else []


def _load(path: Path) -> Any:
    if not path.is_file():
        raise InputError("there is no such study file.")
    if set(path.stem) & set("{}"):
        raise InputError("the file's name names its results' folder, and cannot hold braces. Rename it.")
    try:
        # Text pasted from a page may have no-break spaces around its keys.
        start = rb"(?m)^(?: |\xc2\xa0)*(?:\w+:(?: |\xc2\xa0)*)?"
        return yaml.load(re.sub(start, lambda key: key[0].replace(b"\xc2\xa0", b" "), path.read_bytes()), _Loader)
    except yaml.reader.ReaderError as error:
        raise InputError("this is not a study file in UTF-8. Save it in that encoding.") from error
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "this"
        raise InputError(
            f"{line} is not YAML: {error.problem}. Indent with spaces, and quote text that holds ': ', '#' or, within "
            "braces, brackets and commas."
        ) from error


def _mapping(given: Any, role: str, keys: Sequence[str] | None = None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{role} must be a mapping, as in {{key: value}}, not {str(given)[:60]!r}.")
    mapping = {str(key): value for key, value in (given or {}).items()}
    for key in mapping if keys is not None else ():
        require_choice(f"in {role}, the key", key, keys or ())
    return mapping


def _renames(given: Any) -> dict[str, str | list[str]]:
    roles = _mapping(given, "columns")
    return {new: list(map(str, old)) if isinstance(old, list) else str(old) for new, old in roles.items()}


def _table(given: Any, role: str, folder: Path) -> dict[str, Any]:
    table = _mapping({"file": given} if isinstance(given, str) else given, role, TABLE_KEYS)
    if ("file" in table) == ("dataset" in table):
        raise InputError(f"{role} must be a file's name, or have one of the keys `file` and `dataset`.")
    if "file" in table:
        file = folder / expanded(str(table["file"]))
        if not file.is_file():
            nearby = suggestion(file.name, [other.name for other in file.parent.glob("*.*")])
            raise InputError(f"{role} is {file}, which does not exist. Paths start at the study file. {nearby}")
        table["file"] = str(file.resolve())
    table |= {key: str(table[key]) for key in ("sheet", "encoding") if table.get(key) is not None}
    return table | ({"columns": _renames(table["columns"])} if "columns" in table else {})


def _model(name: str, given: Any, shared: dict[str, Any], folder: Path) -> dict[str, Any]:
    arguments = _mapping(given, f"the model {name!r}")
    method = arguments.pop("method", name)
    if method not in METHODS:
        raise InputError(
            f"the method {method!r} is unknown. {suggestion(method, METHODS)} A model with a name of its own needs a "
            "`method`."
        )
    specification = shared | _mapping(arguments.pop("specification", None), f"the specification of {name!r}")
    # YAML reads the formula 1 as a number. A key set to null takes its default.
    formulas = {key: str(value) for key, value in specification.items() if key in ("linear", "random")}
    specification = {key: formulas.get(key, value) for key, value in specification.items() if value is not None}
    if isinstance(arguments.get("synergy"), int):
        arguments["synergy"] = str(arguments["synergy"])
    if isinstance(supply := arguments.get("supply"), dict) and isinstance(supply.get("costs"), int):
        arguments["supply"] = supply | {"costs": str(supply["costs"])}
    if arguments.get("micro") is not None:
        arguments["micro"] = _micro(arguments["micro"], f"micro in the model {name!r}", folder)
    return {"method": method, "specification": specification, "arguments": arguments}


def _micro(given: Any, role: str, folder: Path) -> dict[str, Any] | list[dict[str, Any]]:
    """A table's file, or its rows."""
    if isinstance(given, list):
        return [_mapping(row, f"row {number} of {role}") for number, row in enumerate(given, 1)]
    if not isinstance(given, str) and "file" not in _mapping(given, role):
        raise InputError(f"{role} must be a file's name, or a list of rows, each after a dash.")
    return _table(given, role, folder)


def _question(name: str, given: Any, folder: Path) -> dict[str, Any]:
    changes = _mapping(given, f"the question {name!r}", CHANGES)
    return checked(name, changes, lambda table, role: _table(table, role, folder))
