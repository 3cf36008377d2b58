"""The job that checks a study against its data, before anything is estimated."""

from collections.abc import Mapping
from typing import Any

from flexdemand.data.markets import Markets
from flexdemand.data.specification import Specification
from flexdemand.errors import InputError, counted
from flexdemand.jobs.running import Job
from flexdemand.jobs.store import write_frame
from flexdemand.methods import method_named
from flexdemand.storage.options import call_with, require_arguments, with_options
from flexdemand.studies.columns import require_columns
from flexdemand.studies.data import markets_of
from flexdemand.studies.outcomes import attempt
from flexdemand.studies.questions import Question


def require_sound(data: Markets, models: Mapping[str, Any], questions: Mapping[str, Any]) -> None:
    """Refuse, all at once, the slips of the pen that can be found without estimating anything."""
    slips = []
    for name, model in models.items():
        try:
            call_with(Specification, model["specification"], "specification")
            require_arguments(
                method_named(model["method"]).estimate, with_options(model["arguments"]), model["method"], 2
            )
        except InputError as error:
            slips.append(f"In the model {name!r}: {error}")
    for name, changes in questions.items():
        try:
            Question.of(data, changes)
        except InputError as error:
            slips.append(f"In the question {name!r}: {error}")
    if slips:
        raise InputError("\n".join(slips))


def checked_markets(
    path: str,
    settings: Mapping[str, Any],
    models: Mapping[str, Any],
    questions: Mapping[str, Any],
    columns: Mapping[str, str],
) -> tuple[Markets, list[str]]:
    """A sound study's markets, and the warnings that reading them gave."""
    with attempt() as outcome:
        data = markets_of(settings)
        require_sound(data, models, questions)
        require_columns(data, columns)
    if outcome.failure:
        raise InputError(f"{path}: {outcome.failure}")
    return data, outcome.warnings


def check_study(job: Job) -> None:
    data, warnings = checked_markets(
        job.params.path, job.params.data, job.params.models, job.params.questions, job.params.columns
    )
    counts = {"market": len(data.market_ids), "product": len(data.product_ids), "row": len(data)}
    summary = f"{data.table.source}: {', '.join(counted(count, noun) for noun, count in counts.items())}."
    facts = {"summary": summary, "warnings": warnings}
    write_frame(job.output.products, data.ids().assign(inside_shares=data.inside_shares), facts)
