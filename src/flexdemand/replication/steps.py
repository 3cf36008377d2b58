"""How a paper's rule calls the library: load the named inputs, call one function, save the named outputs."""

import platform
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd

from flexdemand.jobs.calls import job_name
from flexdemand.jobs.running import Job, logged, resolve
from flexdemand.jobs.store import read_facts, read_frame, write_frame
from flexdemand.replication.runner import generator, replicate


def load_inputs(job: Job) -> dict[str, Any]:
    """Our Parquet files arrive as frames, a list of them stacked. A user's file arrives as its path."""

    def load(paths: Any) -> Any:
        if isinstance(paths, str):
            return read_frame(paths) if _is_ours(paths) else Path(paths)
        if paths and all(map(_is_ours, paths)):
            return pd.concat(map(read_frame, paths), ignore_index=True)
        return [Path(path) for path in paths] or None

    return {name: load(paths) for name, paths in job.input.items() if name != "stamp"}


def run_step(job: Job) -> None:
    """Call ``params.call`` with the other params and the inputs, and with ``rng`` if there is a ``params.stream``.

    It returns a frame or, for several outputs, a frame by each one's name.
    """
    with logged(job):
        settings = dict(job.params.items())
        function = resolve(settings.pop("call"))
        if "stream" in settings:
            settings["rng"] = generator(settings.pop("stream"))
        _save(job, function(**load_inputs(job), **settings))


def run_batch(job: Job) -> None:
    """Like ``run_step``, once for each replication from ``first`` to ``last``. Other wildcards become columns."""
    with logged(job):
        settings, labels = dict(job.params.items()), dict(job.wildcards.items())
        numbers = range(int(labels.pop("first")), int(labels.pop("last")) + 1)
        function, stream = resolve(settings.pop("call")), settings.pop("stream")
        _save(job, replicate(function, stream, numbers, **load_inputs(job), **settings).assign(**labels))


def costs_behind(paths: list[str]) -> dict[str, list[float]]:
    """CPU seconds and peak megabytes of every job that these files rest on, by its first output."""
    return {name: cost for path in paths if _is_ours(path) for name, cost in read_facts(path).get("costs", {}).items()}


def _save(job: Job, result: pd.DataFrame | dict[str, pd.DataFrame]) -> None:
    cost = [round(time.process_time(), 2), _peak_megabytes()]
    facts = {"costs": {**costs_behind(list(job.input)), job_name(job.output[0]): cost}}
    if isinstance(result, pd.DataFrame):
        write_frame(job.output[0], result, facts)
        return
    for output, path in job.output.items():
        write_frame(path, result[output], facts)


def _is_ours(path: str) -> bool:
    return path.endswith(".parquet") and "format" in read_facts(path)


def _peak_megabytes() -> float:
    if sys.platform == "win32":
        return 0.0
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (2**20 if platform.system() == "Darwin" else 2**10))
