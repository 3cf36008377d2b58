# The run's checked settings, and what every rule file uses.

import sys
from pathlib import Path

from filelock import FileLock, Timeout

from flexdemand.errors import InputError
from flexdemand.replication.plan import REDRAW, Plan, call, templates

try:
    PLAN = Plan(ROOT, config)
except InputError as error:
    sys.exit(f"flexdemand: {error}")

SCALE = PLAN.scale
ENVIRONMENT = str(PLAN.root / "envs" / "flexdemand.yaml")
GATHER = call("replication.runner:gather")
LOCK = FileLock(f"results/{SCALE}/.lock", thread_local=False)


wildcard_constraints:
    run=f"{SCALE}|{REDRAW}",
    paper="|".join(PLAN.names),
    exhibit=r"\w+",
    first=r"\d+",
    last=r"\d+",


onstart:
    # Snakemake's own lock outlives a killed run and blocks the next one. The system releases this one.
    try:
        LOCK.acquire(blocking=False)
    except Timeout:
        sys.exit(f"flexdemand: another run is writing results/{SCALE}. Wait for it, or stop it.")


def paper_of(wildcards):
    return PLAN.papers[wildcards.paper]


def exhibit_inputs(wildcards):
    paper = paper_of(wildcards)
    return paper.inputs(wildcards.run, paper.exhibits[wildcards.exhibit].reads)


def exhibit_call(wildcards):
    paper = paper_of(wildcards)
    return paper.call(paper.exhibits[wildcards.exhibit].function)


def exhibit_position(wildcards):
    return list(paper_of(wildcards).exhibits).index(wildcards.exhibit)


def claim_inputs(wildcards):
    paper = paper_of(wildcards)
    return paper.inputs(wildcards.run, paper.checks.reads)
