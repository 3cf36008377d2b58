"""How a rule's script finds its function and keeps its log."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

from flexdemand.errors import InputError

# Snakemake's object for a script: its input, output, params, wildcards and log.
Job = Any


@contextmanager
def logged(job: Job) -> Iterator[None]:
    """Send a job's output to its log. If it fails, also say why in a line, and keep the traceback for the log."""
    with Path(job.log[0]).open("w", encoding="utf-8") as log, redirect_stdout(log), redirect_stderr(log):
        try:
            yield
        except Exception as error:
            traceback.print_exc()
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            sys.exit(f"flexdemand: {kind}{error}")


def resolve(call: str) -> Callable[..., Any]:
    module, _, function = call.partition("@")[0].partition(":")
    return getattr(import_module(module), function)
