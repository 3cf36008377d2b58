"""Which studies a run has, and where their results go. Loads nothing heavy."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from flexdemand.errors import InputError
from flexdemand.studies.file import Study, slug

FOLDER = "results/studies"
MOST_DRAWS = {"quick": 10, "smoke": 3}


def read_studies(paths: str | Sequence[str], root: Path, scale: str) -> dict[str, Study]:
    """By the name of their folder. A path is looked for in the working folder, and then beside the Snakefile."""
    studies: dict[str, Study] = {}
    for given in [paths] if isinstance(paths, str) else paths:
        study = Study.read(root / given if not Path(given).exists() and (root / given).exists() else given)
        if (other := studies.get(study.path.stem)) is not None and other.path.resolve() != study.path.resolve():
            raise InputError(f"{other.path} and {study.path} would both write {FOLDER}/{study.path.stem}. Rename one.")
        draws = min(study.inference["draws"], MOST_DRAWS.get(scale, study.inference["draws"]))
        studies[study.path.stem] = replace(study, inference=study.inference | {"draws": draws})
    return studies


def named(items: dict[str, dict[str, object]], wanted: str) -> str:
    """The name of the model or question that has this slug."""
    return next(name for name in items if slug(name) == wanted)


def model_folders(study: Study) -> list[str]:
    return [f"{FOLDER}/{study.path.stem}/models/{slug(model)}" for model in study.models]


def point_folders(study: Study) -> list[str]:
    return [f"{FOLDER}/{study.path.stem}/work/points/{slug(model)}" for model in study.models if study.questions]


def later_files(study: Study, plan: str) -> dict[str, list[str]]:
    """The curves over market sizes and the batches of draws that the point answers call for."""
    work, jobs = f"{FOLDER}/{study.path.stem}/work", json.loads(Path(plan).read_text(encoding="utf-8"))
    return {
        "sizes": [f"{work}/sizes/{slug(model)}.parquet" for model in jobs["sizes"]],
        "draws": [
            f"{work}/draws/{slug(model)}/{slug(question)}/{bootstrap}-{first}-{last}.parquet"
            for model, question, bootstrap, first, last in jobs["draws"]
        ],
    }
