"""Writing files whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PERMIT = "FLEXDEMAND_PERMIT"  # in a job's environment: a file that exists until a later run takes over its folders


def expanded(path: str | Path) -> Path:
    """A user's path, with a leading ``~`` as the home folder where it names one."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for a file named ~draft.csv)


def is_superseded() -> bool:
    """Whether this process is a job of a run that was killed, and whose results another run now writes."""
    return PERMIT in os.environ and not Path(os.environ[PERMIT]).exists()


def require_permit() -> None:
    if is_superseded():
        raise SystemExit("flexdemand: a later run has taken over, so this job stops.")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A scratch path that takes the place of ``path`` if the block ends well, so that a stop leaves no half file."""
    path = Path(path)
    require_permit()
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield scratch
        require_permit()
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
