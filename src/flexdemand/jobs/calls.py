"""What a rule says about the code that it runs. Loads nothing heavy."""

from pathlib import Path

from flexdemand.jobs.fingerprint import PACKAGE, fingerprint


def call(function: str, *others: str) -> str:
    """``"package.module:function"`` within flexdemand, with a hash of its code so that an edit reruns the job."""
    modules = (f"flexdemand.{module}" for module in (function.partition(":")[0], "jobs.running", *others))
    return f"flexdemand.{function}@{fingerprint(*modules)}"


def templates() -> list[str]:
    return sorted(map(str, (PACKAGE / "display" / "templates").glob("*.html")))


def job_name(output: str) -> str:
    """The name under which the cost of the job that writes this file is recorded."""
    return "/".join(Path(output).with_suffix("").parts[-3:])
