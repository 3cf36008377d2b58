"""The ``flexdemand`` command."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flexdemand.errors import InputError, suggestion

if TYPE_CHECKING:
    from flexdemand.studies.checking import Findings


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label must not stop a report in an ASCII terminal
    try:
        if arguments[:1] == ["replicate"]:
            return _snakemake(arguments[1:])
        given, rest = _parser().parse_known_args(arguments)
        if given.command == "study":
            if arguments[1].startswith("-"):
                raise InputError("Name the study first, as in: flexdemand study FILE --cores 4")
            return _study(given.file, rest)
        if rest:
            raise InputError(f"{given.command} does not know the argument {rest[0]!r}. See --help.")
        return _check(given) if given.command == "check" else _starter(given)
    except InputError as error:
        print(f"flexdemand: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="flexdemand", description="Demand estimation beyond BLP's assumptions.")
    parser.add_argument("--version", action="version", version=version("flexdemand"))
    commands = parser.add_subparsers(dest="command", required=True)
    check = commands.add_parser("check", help="say what a data file holds, what is wrong with it, and what it supports")
    starter = commands.add_parser("starter", help="write a first study for a data file")
    for command in (check, starter):
        command.add_argument("file", type=Path, help="CSV, TSV, Parquet, Excel, Stata, SAS or SPSS")
        roles = "as in prices=price, market_ids=year,country, market_size=pop/4 or demand_instruments0=cost"
        command.add_argument("--column", action="append", default=[], metavar="ROLE=NAME", help=roles)
        command.add_argument("--controls", metavar="A,B", help="the exogenous columns that shift demand")
        command.add_argument("--nests", metavar="A[,B]", help="the column of nests, or two with the wider first")
        command.add_argument("--category", help="the column that sorts products into categories, for bundles")
        command.add_argument("--sheet", help="of a workbook")
        command.add_argument("--encoding", help="of a text file that is not Unicode, as in cp1250")
        command.add_argument("--decimal", choices=[".", ","], help="the decimal mark, if the numbers do not show it")
    starter.add_argument("--output", type=Path, help="by default, the data file's name with .yaml")
    study = commands.add_parser("study", help="run a study; further arguments go to Snakemake", allow_abbrev=False)
    study.add_argument("file", type=Path, help="the study, in YAML")
    commands.add_parser("replicate", help="run the replication in this folder; arguments go to Snakemake")
    return parser


def _reading_options(given: argparse.Namespace) -> dict[str, Any]:
    if bad := [pair for pair in given.column if "=" not in pair]:
        raise InputError(f"--column takes ROLE=NAME, as in market_ids=store_week, not {bad[0]!r}.")
    options = {name: getattr(given, name) for name in ("sheet", "encoding", "decimal")}
    options["columns"] = dict(pair.split("=", 1) for pair in given.column)
    return {name: value for name, value in options.items() if value}


def _examine(given: argparse.Namespace) -> "Findings":
    from flexdemand.data.files.headers import tidy
    from flexdemand.data.reading import read_table
    from flexdemand.studies.checking import check_table
    from flexdemand.studies.draft import Wishes
    from flexdemand.studies.outcomes import attempt

    if given.file.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{given.file} is a study. Give its data file here, or run it with `flexdemand study`.")
    with attempt() as outcome:
        frame = read_table(given.file, **_reading_options(given))
    if outcome.failure:
        raise InputError(outcome.failure)

    def column(name: str, option: str) -> str:
        if (found := name if name in frame else tidy(name)) not in frame:
            raise InputError(f"--{option} names {name!r}, which is no column. {suggestion(found, frame.columns)}")
        return found

    def columns(option: str) -> list[str] | None:
        names = getattr(given, option)
        return None if names is None else [column(name, option) for name in names.split(",") if name]

    category = given.category or ("category" if "category" in frame else None)
    findings = check_table(
        frame, Wishes(category and column(category, "category"), columns("nests"), columns("controls"))
    )
    findings.cautions[:0] = outcome.warnings
    return findings


def _check(given: argparse.Namespace) -> int:
    print(findings := _examine(given))
    return int(not findings.usable)


def _starter(given: argparse.Namespace) -> int:
    from flexdemand.files import write_text
    from flexdemand.studies.starter import starter

    output = given.output or given.file.with_name(given.file.name.removesuffix(".gz")).with_suffix(".yaml")
    findings = _examine(given)
    if output.exists():
        raise InputError(f"{output} exists already. Delete it, or name another with --output.")
    if findings.draft is None:
        raise InputError(f"no study can be run on {given.file} as it is.\n\n{findings}")
    products = {"file": Path(os.path.relpath(given.file.resolve(), output.resolve().parent)).as_posix()}
    reading = _reading_options(given)
    reading["columns"] = reading.get("columns", {}) | findings.roles
    try:
        write_text(output, starter(findings.draft, products | reading))
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror}. Name another with --output.") from error
    if not findings.usable:
        raise InputError(f"wrote {output}, but no model suits its specification. Its comments say what to change.")
    print(f"Wrote {output}. Read it, edit it, and run it with `flexdemand study`.")
    return 0


def _study(file: Path, arguments: list[str]) -> int:
    from flexdemand.studies.file import Study
    from flexdemand.studies.preflight import checked_markets
    from flexdemand.studies.terminal import conclude

    # The workflow checks too, but its message would be lost among Snakemake's own.
    study = Study.read(file)
    checked_markets(str(file), study.data, study.models, study.questions, study.columns)
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "study.json")).write_text(json.dumps({"studies": [str(file.resolve())]}))
        status = _snakemake(["studies", "--configfile", str(config), "--keep-going", *arguments])
    is_dry = {"-n", "--dry-run", "--dryrun"} & set(arguments)  # an earlier run's verdict may no longer hold
    return status if status or is_dry else conclude(study)


def _snakemake(arguments: list[str]) -> int:
    """Run the workflow that a wheel carries or, in a checkout, the one beside ``src``."""
    package = Path(__file__).resolve().parent
    root = package / "project" if (package / "project").is_dir() else package.parents[1]
    where = ["--snakefile", str(root / "Snakefile")]
    if not any(argument.startswith("--workflow-profile") for argument in arguments):
        where += ["--workflow-profile", str(root / "profiles" / "default")]
    return subprocess.call([sys.executable, "-m", "snakemake", *where, *arguments])
