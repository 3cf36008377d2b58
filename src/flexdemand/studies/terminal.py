"""What a study says in the terminal."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from flexdemand.jobs.store import read_frame
from flexdemand.studies.answers import Answer, Answers
from flexdemand.studies.file import Study
from flexdemand.studies.plan import FOLDER, model_folders
from flexdemand.studies.results import Fitted
from flexdemand.studies.screen import WITHHELD
from flexdemand.studies.verdict import Verdict
from flexdemand.studies.wording import figure, percent

WIDTH = 100


def conclude(study: Study) -> int:
    """Print a finished run's verdicts. The exit status is 1 if every answer is withheld, or every model failed."""
    folder = Path(FOLDER, study.path.stem)
    if not all((folder / name).exists() for name in ("index.html", "verdict.txt")):  # Snakemake was asked for less
        return 0
    print((folder / "verdict.txt").read_text(encoding="utf-8"), f"Open {folder / 'index.html'}", sep="\n")
    if study.questions:
        return int((read_frame(folder / "answers.parquet")["status"] == WITHHELD).all())
    return int(all(Path(model).exists() and Fitted.read(model).facts["failure"] for model in model_folders(study)))


def report(questions: Sequence[tuple[Answers, Verdict]], models: Sequence[Fitted]) -> str:
    """Each question's verdict and statuses. A study without questions names the models that failed."""
    lines = []
    for answers, verdict in questions:
        lines += ["", *_wrapped(f"{answers.question}: {verdict.headline}", ""), *_wrapped(verdict.basis, "  ")]
        lines += [line for label, text in verdict.points.items() for line in _wrapped(f"{label}: {text}", "  ")]
        lines += ["", *status_lines(answers)]
        for answer in (answer for answer in answers.each if not answer.passes):
            lines += _wrapped(f"{answer.model} is withheld. {answer.ruling.reason} {answer.ruling.cure}", "  ")
    for model in (model for model in models if model.facts["failure"] and not questions):
        lines.append(f"The model {model.name!r} has no answer. {model.facts['failure']}")
    return "".join(f"{line}\n" for line in lines)


def status_lines(answers: Answers) -> Iterator[str]:
    shown = [_number(answer, answers.lead) for answer in answers.each]
    names, numbers = max(len(answer.model) for answer in answers.each), max(map(len, shown))
    for answer, text in zip(answers.each, shown, strict=True):
        ruling = answer.ruling
        status = ruling.status + f": {ruling.summary}" * bool(ruling.findings)
        markets = f"{answer.solved_markets:,} of {answer.markets:,} markets  " * bool(answer.markets)
        yield f"    {answer.model:{names}}  {text:{numbers}}  {markets}{status}"


def _number(answer: Answer, measure: str) -> str:
    row = answer.shown(measure)
    parts = [percent(row["estimate"])] if "estimate" in row else []
    return " ".join(parts + ([f"[{figure(row['lower'])}, {figure(row['upper'])}]"] if "lower" in row else []))


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=indent, subsequent_indent=f"{indent}  ", break_on_hyphens=False)
