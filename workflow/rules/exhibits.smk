# From stored estimates to exhibits, verdicts and the page. The run "redraw" reads the reference estimates.
# These jobs take seconds, less than a cluster's queue would, so they are local.


for paper in PLAN.papers.values():

    rule:
        name:
            f"{paper.name}_gather"
        input:
            batches=lambda wildcards, paper=paper: paper.gathered[wildcards.result],
        output:
            paper.estimates("{result}"),
        log:
            paper.log("{result}"),
        wildcard_constraints:
            result="|".join(paper.gathered) or "(?!)",
        localrule: True
        conda:
            ENVIRONMENT
        params:
            call=call("replication.runner:gather", "replication.steps"),
        script:
            "../scripts/step.py"


rule table:
    input:
        unpack(exhibit_inputs),
    output:
        cells="results/{run}/{paper}/tables/{exhibit}.parquet",
        markdown=report("results/{run}/{paper}/tables/{exhibit}.md", category="{paper}", subcategory="Tables"),
        latex="results/{run}/{paper}/tables/{exhibit}.tex",
    log:
        "results/{run}/{paper}/logs/{exhibit}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("replication.exhibits:draw_table"),
        draw=exhibit_call,
        position=exhibit_position,
    script:
        "../scripts/job.py"


rule figure:
    input:
        unpack(exhibit_inputs),
    output:
        cells="results/{run}/{paper}/figures/{exhibit}.parquet",
        pdf="results/{run}/{paper}/figures/{exhibit}.pdf",
        png=report("results/{run}/{paper}/figures/{exhibit}.png", category="{paper}", subcategory="Figures"),
    log:
        "results/{run}/{paper}/logs/{exhibit}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("replication.exhibits:draw_figure"),
        draw=exhibit_call,
        position=exhibit_position,
    script:
        "../scripts/job.py"


rule manifest:
    input:
        estimates=lambda wildcards: paper_of(wildcards).all_estimates(),
    output:
        manifest=f"results/{SCALE}/{{paper}}/manifest.json",
    log:
        f"results/{SCALE}/{{paper}}/logs/manifest.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("replication.manifests:describe_run"),
        description=lambda wildcards: paper_of(wildcards).description(),
    script:
        "../scripts/job.py"


rule reference_manifest:
    input:
        manifest=f"{PLAN.reference}/{{paper}}/manifest.json",
    output:
        manifest="results/redraw/{paper}/manifest.json",
    log:
        "results/redraw/{paper}/logs/manifest.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("replication.manifests:copy_manifest"),
    script:
        "../scripts/job.py"


rule scorecard:
    input:
        exhibits=lambda wildcards: list(paper_of(wildcards).exhibit_files(wildcards.run).values()),
        published=PLAN.published("{paper}.csv"),
        reasons=PLAN.published("{paper}_reasons.yaml"),
        manifest="results/{run}/{paper}/manifest.json",
    output:
        scorecard="results/{run}/{paper}/scorecard.parquet",
    log:
        "results/{run}/{paper}/logs/scorecard.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("replication.exhibits:score_paper"),
    script:
        "../scripts/job.py"


rule claims:
    input:
        unpack(lambda wildcards: paper_of(wildcards).claim_inputs(wildcards.run)),
        manifest="results/{run}/{paper}/manifest.json",
    output:
        claims="results/{run}/{paper}/claims.parquet",
    log:
        "results/{run}/{paper}/logs/claims.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("replication.exhibits:check_claims"),
        check=lambda wildcards: paper_of(wildcards).claim_params()["check"],
        overview=lambda wildcards: paper_of(wildcards).claim_params()["overview"],
    script:
        "../scripts/job.py"


rule page:
    input:
        results=lambda wildcards: PLAN.results(wildcards.run),
        coverage="results/{run}/coverage/index.md",  # the page links to it
        templates=templates(),
    output:
        page=report("results/{run}/index.html", category="Overview"),
        scorecard="results/{run}/scorecard.parquet",
        claims="results/{run}/claims.parquet",
        manifest="results/{run}/manifest.json",
    log:
        "results/{run}/logs/page.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("replication.report:build_report"),
        papers=PLAN.names,
    script:
        "../scripts/job.py"
