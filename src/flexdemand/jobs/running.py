"""How a rule's script finds its function and keeps its log."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import Any

from flexdemand.errors import InputError
from flexdemand.files import is_superseded, require_permit
from flexdemand.jobs.contents import require_unchanged

# Snakemake's object for a script: its input, output, params, wildcards and log.
Job = Any


@contextmanager
def logged(job: Job) -> Iterator[None]:
    """Send a job's output to its log. If it fails, also say why in a line, and keep the traceback for the log."""
    require_permit()
    Thread(target=_stop_when_superseded, daemon=True).start()
    with Path(job.log[0]).open("w", encoding="utf-8") as log, redirect_stdout(log), redirect_stderr(log):
        try:
            yield
            require_unchanged(job.input)
            print(_cost())
        except Exception as error:
            with suppress(OSError):  # the disk may be full
                traceback.print_exc()
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            sys.exit(f"flexdemand: {kind}{error}")


def resolve(call: str) -> Callable[..., Any]:
    module, _, function = call.partition("@")[0].partition(":")
    return getattr(import_module(module), function)


def _cost() -> str:
    """What to ask of a cluster for this job."""
    seconds = f"The job took {time.process_time():.1f} CPU seconds"
    if sys.platform == "win32":
        return f"{seconds}."
    import resource

    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{seconds} and at most {megabytes:.0f} MB."


def _stop_when_superseded() -> None:
    """Its work would be thrown away, and meanwhile it would take a core from the run that replaced it."""
    while not is_superseded():
        time.sleep(5)
    os._exit(1)
