"""The workflow's settings: the defaults in ``config/``, then the scale's, then the user's. Loads nothing heavy."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from flexdemand.errors import InputError, require_choice, suggestion

SCALES = ("paper", "quick", "smoke")


def read_yaml(path: Path) -> Any:
    return yaml.load(path.read_text(encoding="utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def paper_names(root: Path) -> list[str]:
    """A paper is a section of the workflow that has published numbers."""
    return [name for name in _sections(root) if (root / "config" / "published" / f"{name}.csv").exists()]


def _sections(root: Path) -> list[str]:
    """Whatever has both a config file and a rule file."""
    names = sorted(path.stem for path in (root / "config").glob("*.yaml"))
    return [name for name in names if (root / "workflow" / "rules" / f"{name}.smk").exists()]


def load_config(root: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """The checked settings of a run. Each paper's stand under its name."""
    config: dict[str, Any] = read_yaml(root / "config" / "config.yaml")
    scale = given.get("scale", config["scale"])
    require_choice("The scale", scale, SCALES)
    papers = _sections(root)
    for paper in papers:
        settings = read_yaml(root / "config" / f"{paper}.yaml")
        config[paper] = merged(settings, settings.pop("scales").get(scale, {}), paper)
    config = merged(config, given)
    _validate({key: value for key, value in config.items() if key not in papers}, root, "config", [])
    for paper in papers:
        _validate(config[paper], root, paper, [paper])
    return config


def merged(defaults: Mapping[str, Any], given: Any, place: str = "") -> dict[str, Any]:
    """Mappings merge and everything else is replaced. A key that the defaults lack is refused."""
    if not isinstance(given, Mapping):
        raise InputError(f"The config key {place!r} must hold a mapping of {', '.join(defaults)}, not {given!r}.")
    result = copy.deepcopy(dict(defaults))
    for key, value in given.items():
        path = f"{place}.{key}" if place else str(key)
        if key not in defaults:
            raise InputError(f"The config key {path!r} is unknown. {suggestion(key, defaults)}")
        is_section = isinstance(defaults[key], Mapping) and defaults[key]
        result[key] = merged(defaults[key], value, path) if is_section else _typed(value, defaults[key])
    return result


def _typed(value: Any, default: Any) -> Any:
    """Snakemake hands over nested ``--config`` values as text, and YAML reads ``1e-8`` as text."""
    if isinstance(value, list):
        return [_typed(item, default[0] if isinstance(default, list) and default else None) for item in value]
    if isinstance(value, Mapping):
        return {key: _typed(item, None) for key, item in value.items()}
    if not isinstance(value, str) or isinstance(default, str):
        return value
    for parse in (int, float, {"true": True, "false": False, "null": None}.__getitem__):
        try:
            return parse(value.lower())
        except (ValueError, KeyError):
            continue
    return value


def _validate(settings: Mapping[str, Any], root: Path, schema: str, place: list[str]) -> None:
    validator = jsonschema.Draft202012Validator(read_yaml(root / "workflow" / "schemas" / f"{schema}.schema.yaml"))
    if (error := jsonschema.exceptions.best_match(validator.iter_errors(settings))) is not None:
        raise InputError(f"The config key {'.'.join([*place, *map(str, error.absolute_path)])!r}: {error.message}.")


def departs_from(settings: Any, defaults: Any) -> bool:
    """Whether any setting differs from its default, other than batch sizes and paths to real data."""
    if isinstance(defaults, Mapping):
        return any(departs_from(settings[key], defaults[key]) for key in defaults.keys() - {"batch_size", "extract"})
    return bool(settings != defaults)
