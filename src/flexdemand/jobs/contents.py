"""A job's dependence on a user's files. Snakemake goes by dates, and a corrected file may be older than the results."""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from flexdemand.errors import InputError
from flexdemand.files import write_text

# Beside Snakemake's records of what made each result: if those are lost, so are the stamps, and the jobs run again.
STAMPS = Path(".snakemake", "flexdemand", "contents")


@cache
def stamp(*paths: str) -> str:
    """A small file, named after these files' contents, for a rule to take as an input."""
    listed = json.dumps({path: _digest(path) for path in paths if Path(path).is_file()})
    file = STAMPS / f"{hashlib.sha256(listed.encode()).hexdigest()[:16]}.json"
    if not file.exists():
        write_text(file, listed)
    return str(file)


def require_unchanged(inputs: Iterable[str]) -> None:
    """A job must not keep what it made from other contents than the stamps among its inputs record."""
    for file in (path for path in map(Path, inputs) if path.parent == STAMPS):
        for path, digest in json.loads(file.read_text(encoding="utf-8")).items():
            if not Path(path).is_file() or _digest(path) != digest:
                raise InputError(f"{path} changed while the run was reading it. Run the same command again.")


def _digest(path: str) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        return str(error.strerror)  # the job that reads the file says what is wrong with it
