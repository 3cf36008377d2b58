"""The file of a saved fit: a zip archive of ``fit.json``, the data as Parquet, and the arrays that the JSON names."""

import io
import json
import warnings
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flexdemand.data.columns import DataTable
from flexdemand.data.markets import Markets
from flexdemand.errors import FlexdemandWarning, InputError, listing, warn
from flexdemand.files import expanded, replacing
from flexdemand.methods.method import AnyFit
from flexdemand.storage.formats import NEWEST, format_of
from flexdemand.storage.migrations import migrate_formulas
from flexdemand.storage.states import fit_from, state_of
from flexdemand.storage.vetting import unvetted


def save_fit(fit: AnyFit, path: str | Path) -> None:
    """Write a fit of any method to one file, with its data, so that ``load_fit`` can answer new questions.

    Examples
    --------
    >>> import flexdemand as fd, pathlib, tempfile
    >>> data = fd.Markets(fd.load_dataset("nevo_products"))
    >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
    >>> path = pathlib.Path(tempfile.mkdtemp(), "cereal.fit")
    >>> fd.save_fit(fit, path)
    >>> fd.load_fit(path).estimates.round(8).equals(fit.estimates.round(8))
    True
    """
    state, data = state_of(fit), fit.data
    tables = {"products": data.table} | ({} if data.agents is None else {"agents": data.agents.table})
    parts = {f"{name}.parquet": _parquet(table) for name, table in tables.items()}

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise InputError(f"A saved fit's options must be text or numbers, but one is {value!r}.")
        np.save(buffer := io.BytesIO(), value, allow_pickle=False)
        parts[name := f"arrays/{len(parts)}.npy"] = buffer.getvalue()
        return {"$array": name}

    head: dict[str, Any] = {"format": format_of(state), "flexdemand": version("flexdemand")}
    head["sources"] = {name: table.source for name, table in tables.items()}
    head["categories"] = {name: _categories(table) for name, table in tables.items()}
    head["estimates"] = fit.estimates.iloc[:, 0].to_dict()
    description = json.dumps(head | state, default=encode, indent=1)
    try:
        with (
            replacing(expanded(path)) as scratch,
            zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name, content in {"fit.json": description.encode(), **parts}.items():
                archive.writestr(name, content)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error


def load_fit(path: str | Path, *, trust_formulas: bool = False) -> AnyFit:
    """The fit that ``save_fit`` wrote, in this or an earlier release. Nothing is estimated again.

    Formulas are code, and loading evaluates them. Unless ``trust_formulas``, a file whose formulas do more than
    arithmetic on columns is refused.

    Examples
    --------
    >>> import flexdemand as fd
    >>> fd.load_fit("absent.fit")
    Traceback (most recent call last):
    flexdemand.errors.InputError: absent.fit: there is no such file.
    """
    path = expanded(path)
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        state, tables = _read(Path(path))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, OSError) as error:
        raise InputError(f"{path} is not a file that save_fit wrote, or is damaged ({error}).") from error
    supply = {key: value for key, value in (state["arguments"].get("supply") or {}).items() if key != "ownership"}
    formulas = [state["specification"], state["arguments"].get("synergy"), supply]
    if not trust_formulas and (code := list(unvetted(formulas))):
        raise InputError(
            f"{path} has formulas that do more than arithmetic: {listing(code)}. If you trust its author, pass "
            "trust_formulas=True."
        )
    if state["format"] == 1:
        migrate_formulas(state, tables)
    with warnings.catch_warnings():
        # The fit gave this one when it was estimated, and nothing can be done about it now.
        warnings.filterwarnings("ignore", ".*dropped the redundant instrument", FlexdemandWarning)
        fit = fit_from(Markets(**tables), state)
    saved, rebuilt = pd.Series(state["estimates"], dtype=float), fit.estimates.iloc[:, 0]
    if list(saved.index) != list(rebuilt.index) or not np.allclose(saved, rebuilt, 1e-5, 1e-8, equal_nan=True):
        warn(f"{path} does not rebuild to the estimates that were saved, which are {state['estimates']}. Fit it again.")
    return fit


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    with zipfile.ZipFile(path) as archive:
        description = archive.read("fit.json")
        if (found := json.loads(description)["format"]) > NEWEST:
            raise InputError(f"{path} has format {found}, which is newer than this release. Upgrade flexdemand.")

        def decode(mapping: dict[str, Any]) -> Any:
            if "$array" not in mapping:
                return mapping
            return np.load(io.BytesIO(archive.read(mapping["$array"])), allow_pickle=False)

        state, tables = json.loads(description, object_hook=decode), {}
        for name, source in state["sources"].items():
            tables[name] = pd.read_parquet(io.BytesIO(archive.read(f"{name}.parquet")))
            tables[name].attrs["source"] = source
            for position, levels, ordered in state["categories"][name]:
                codes = tables[name].iloc[:, position]
                tables[name][codes.name] = pd.Categorical.from_codes(codes, levels, ordered)
    return state, tables


def _categories(table: DataTable) -> list[list[Any]]:
    """Parquet keeps only text categories, so their position, levels and order are described apart from their codes."""
    described = []
    for position, dtype in enumerate(table.frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            levels = [
                level if isinstance(level, str | int | float) else str(level) for level in dtype.categories.tolist()
            ]
            described.append([position, levels, dtype.ordered])
    return described


def _parquet(table: DataTable) -> bytes:
    frame = table.frame.copy(deep=False)
    frame.attrs = {}
    for name, values in table.frame.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            frame[name] = values.cat.codes
            continue
        try:
            is_storable = values.dtype.kind != "c" and not (
                values.dtype == object and pa.types.is_nested(pa.array(values, from_pandas=True).type)
            )
        except pa.ArrowException:
            is_storable = False
        if not is_storable:
            raise table.error(f"column {name!r} holds values that cannot be saved together. Make it text, or drop it.")
    return frame.to_parquet(compression="zstd")
