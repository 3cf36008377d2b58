"""A model's failure is a result, and is stored. The machine's is not: the job fails, and the next run tries again."""

import zlib
from zipfile import BadZipFile

MACHINE = (OSError, MemoryError, ImportError, BadZipFile, zlib.error)


def require_own(error: BaseException) -> None:
    """Raise the error again if it comes, directly or as its cause, from the disk, the memory or a damaged file."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, MACHINE) or (isinstance(cause, RuntimeError) and "start new thread" in str(cause)):
            raise error
        cause = cause.__cause__
