# "Do our intervals cover?" It is ours, so it is laid out as a paper is but has no published numbers to score.

from flexdemand.replication.plan import Paper

COVERAGE = Paper("coverage", "Do our intervals cover?", "", PLAN)
# Experiments that share a module share their samples.
COVERAGE_CALLS = {
    "sieve": ("sieve", "replication"),
    "shrunk": ("nonparametric", "shrunk"),
    "unshrunk": ("nonparametric", "unshrunk"),
    "market_size": ("market_size", "replication"),
}

for method, experiment in COVERAGE.config["experiments"].items():
    for truth in experiment["truths"]:
        draws = experiment["draws"] if truth in experiment.get("bootstrapped", [truth]) else 0
        samples = -(-experiment["replications"] // (2 if truth in experiment.get("halved", []) else 1))
        batches = COVERAGE.batches([f"{method}/{truth}/{draws}"], samples, COVERAGE.config["batch_size"])
        COVERAGE.gathered.setdefault(method, []).extend(batches)


rule coverage_batch:
    output:
        COVERAGE.batch("{method}/{design}/{draws}"),
    log:
        COVERAGE.batch_log("{method}/{design}/{draws}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(20),
    params:
        call=lambda wildcards: call("coverage.{}:{}".format(*COVERAGE_CALLS[wildcards.method]), "replication.steps"),
        stream=lambda wildcards: COVERAGE.stream(f"{COVERAGE_CALLS[wildcards.method][0]}/{wildcards.design}"),
        truth="{design}",
        draws=lambda wildcards: int(wildcards.draws),
    script:
        "../scripts/batch.py"


rule coverage_gather:
    input:
        batches=lambda wildcards: COVERAGE.gathered[wildcards.method],
    output:
        COVERAGE.estimates("{method}"),
    log:
        COVERAGE.log("{method}"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("replication.runner:gather", "replication.steps"),
    script:
        "../scripts/step.py"


use rule manifest as coverage_manifest with:
    input:
        estimates=[COVERAGE.estimates(method) for method in COVERAGE.gathered],
    output:
        manifest=f"{COVERAGE.folder(SCALE)}/manifest.json",
    log:
        COVERAGE.log("manifest"),
    params:
        call=call("replication.manifests:describe_run"),
        description=COVERAGE.description(),


rule coverage_page:
    input:
        estimates=lambda wildcards: [
            f"{COVERAGE.source(wildcards.run)}/estimates/{method}.parquet" for method in COVERAGE.gathered
        ],
        templates=templates(),
    output:
        page=report("results/{run}/coverage/index.html", category="Do our intervals cover?"),
        markdown="results/{run}/coverage/index.md",
        latex="results/{run}/coverage/index.tex",
    log:
        "results/{run}/coverage/logs/page.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("coverage.exhibit:write_exhibit"),
    script:
        "../scripts/job.py"


rule coverage:
    input:
        f"{COVERAGE.folder(SCALE)}/index.html",
        rules.coverage_manifest.output,
        rules.coverage_manifest.input,
