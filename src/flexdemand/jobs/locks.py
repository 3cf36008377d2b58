"""One run at a time writes a folder of results, and the jobs that a killed run left behind write nothing more."""

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from filelock import FileLock, Timeout

from flexdemand.errors import InputError
from flexdemand.files import PERMIT

PERMITS = Path(".snakemake", "flexdemand", "permits")


def claim(folders: Iterable[Path]) -> list[FileLock]:
    """Lock the folders for as long as the locks are kept, and give this run's jobs the permit to write.

    Snakemake's own lock outlives a killed run and blocks the next one; the system releases these. The killed run's
    jobs may live on, so their permit is withdrawn.
    """
    folders, locks = sorted(set(folders)), []
    for folder in folders:
        locks.append(FileLock(folder / ".lock", thread_local=False))
        try:
            locks[-1].acquire(blocking=False)
        except Timeout:
            raise InputError(f"another run holds {folder / '.lock'}. Wait for it, or stop it.") from None
    permit = PERMITS.resolve() / uuid.uuid4().hex
    permit.parent.mkdir(parents=True, exist_ok=True)
    names = [folder.as_posix() for folder in folders]
    for earlier in permit.parent.iterdir():
        if set(earlier.read_text(encoding="utf-8").splitlines()) & set(names):
            earlier.unlink()
    permit.write_text("\n".join(names), encoding="utf-8")
    os.environ[PERMIT] = str(permit)
    return locks


def clear(folders: Iterable[Path]) -> None:
    """Before claimed folders are written: remove their pages, which a stop would leave out of date, and half files.

    A job that saw its permit just before it was withdrawn thus finds nothing to rename.
    """
    for folder in set(folders):
        for path in [folder / "index.html", *folder.rglob(".*.partial")]:
            path.unlink(missing_ok=True)


def folder_of(output: str) -> Path:
    """The folder with the page that an output is part of: a scale's, the redraw's or a study's."""
    parts = Path(output).parts
    return Path(*parts[: 3 if parts[1] == "studies" else 2])
