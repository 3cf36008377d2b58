# The run's checked settings, and what every rule file uses.
# The applications' rules have `priority: 1`: they are long and wait on each other, so they must not be left for last.

import sys
from pathlib import Path

from flexdemand.errors import InputError
from flexdemand.files import expanded
from flexdemand.jobs.calls import call, templates
from flexdemand.jobs.contents import stamp
from flexdemand.jobs.locks import claim, clear, folder_of
from flexdemand.replication.forecast import forecast
from flexdemand.replication.plan import REDRAW, Plan, extract_paths
from flexdemand.studies.plan import read_studies

try:
    PLAN = Plan(ROOT, config)
    STUDIES = read_studies(PLAN.config["studies"], PLAN.root, PLAN.scale)
except InputError as error:
    sys.exit(f"flexdemand: {error}")

SCALE = PLAN.scale
STUDY_PAGES = [f"results/studies/{name}/index.html" for name in STUDIES]
ENVIRONMENT = str(PLAN.root / "envs" / "flexdemand.yaml")
LOCKS = []


wildcard_constraints:
    run=f"{SCALE}|{REDRAW}",
    paper="|".join(PLAN.names),
    exhibit=r"\w+",
    study=r"[^/]+",
    model=r"\w+",
    question=r"\w+",
    first=r"\d+",
    last=r"\d+",


onstart:
    outputs = [job.output[0] for job in workflow.dag.needrun_jobs() if job.output]
    folders = {folder_of(output) for output in outputs if output.startswith("results/")}
    # Every scale writes the same studies, so these go under one scale's lock.
    runs = {SCALE, *("paper" if folder.parts[1] == "studies" else folder.name for folder in folders)}
    try:
        LOCKS.extend(claim(Path("results", run) for run in runs))
    except InputError as error:
        sys.exit(f"flexdemand: {error}")
    clear(folders)
    drop_default_rate_limit()
    cores = workflow.resource_settings.nodes if workflow.non_local_exec else None
    print(forecast(PLAN, outputs, cores or workflow.resource_settings.cores or 1), file=sys.stderr)


def drop_default_rate_limit():
    # Snakemake's limit of 100 jobs a second has no off switch, and no local run of ours nears it. Under it each finished
    # job adds one more poll of the queue every second, until the polls take a good part of a core.
    limiter = workflow.scheduler.job_rate_limiter
    if limiter and not workflow.non_local_exec and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


def by_attempt(amount):
    # A job that a cluster stopped for its memory or its time asks for more when it is tried again.
    return lambda wildcards, attempt: amount * attempt


def users_files(paths):
    # As a rule's input, these rerun it when their contents change, and only then.
    return [*map(ancient, map(str, paths)), stamp(*map(str, paths))]


def extracts(**paths):
    return dict(zip([*paths, "stamp"], users_files(paths.values())))


def extract_files(folder, *names):
    return extracts(**extract_paths(folder, *names))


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
