"""Roughly how long a run will take, from what its jobs cost when they were measured."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from flexdemand.errors import counted
from flexdemand.jobs.calls import job_name
from flexdemand.replication.config import read_yaml
from flexdemand.replication.plan import Plan


def forecast(plan: Plan, outputs: Sequence[str], cores: int) -> str:
    """The line that opens a run. ``outputs`` has the first output of each job that is to run."""
    if all(Path(output).parts[1] == "studies" for output in outputs):
        return f"flexdemand: {counted(len(outputs), 'job')} on {counted(cores, 'core')}."  # a user's data has no record
    means = read_yaml(plan.root / "workflow" / "costs.yaml")

    @cache
    def recorded(paper: str) -> dict[str, list[float]]:
        from flexdemand.replication.steps import costs_behind

        return costs_behind([str(path) for path in Path(plan.reference, paper).glob("estimates/*.parquet")])

    def seconds(output: str) -> float:
        _, run, paper, kind, *_ = *Path(output).parts, "", "", ""
        if run == "studies":
            return means[plan.scale]["studies"]
        if kind not in ("estimates", "work"):
            return means["exhibit"]
        if plan.scale == "paper" and job_name(output) in recorded(paper):
            return recorded(paper)[job_name(output)][0]
        return means[plan.scale].get(paper, means["exhibit"])

    costs = list(map(seconds, outputs))
    minutes = max([sum(costs) / cores, *costs]) / 60
    duration = "a minute or less" if minutes < 1.5 else f"about {minutes:.0f} minutes"
    hint = " For a first look, use --config scale=quick." if plan.scale == "paper" and minutes > 20 else ""
    return (
        f"flexdemand: scale={plan.scale}, {counted(len(costs), 'job')}, {duration} on {counted(cores, 'core')}.{hint}"
    )
