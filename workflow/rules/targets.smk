# The names that users ask for.


rule tables:
    input:
        PLAN.exhibit_files(SCALE, "tables"),


rule figures:
    input:
        PLAN.exhibit_files(SCALE, "figures"),


rule redraw:
    input:
        "results/redraw/index.html",


# Publishing declares no output, so that no other target can ever write, or want to remake, the reference results.
rule publish:
    input:
        PLAN.results(SCALE),
        [path for paper in PLAN.papers.values() for path in paper.all_estimates()],
        rules.coverage.input,
    log:
        f"results/{SCALE}/logs/publish.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        call=call("replication.publishing:publish"),
        folders=[paper.folder(SCALE) for paper in [*PLAN.papers.values(), COVERAGE]],
        reference=PLAN.reference,
    script:
        "../scripts/job.py"


use rule publish as publish_redraw with:
    input:
        PLAN.results(REDRAW),
    log:
        "results/redraw/logs/publish.log",
    params:
        call=call("replication.publishing:publish"),
        folders=[paper.folder(REDRAW) for paper in PLAN.papers.values()],
        reference=PLAN.reference,


use rule publish as publish_coverage with:
    input:
        rules.coverage.input,
    log:
        COVERAGE.log("publish"),
    params:
        call=call("replication.publishing:publish"),
        folders=[COVERAGE.folder(SCALE)],
        reference=PLAN.reference,


for paper in PLAN.papers.values():
    targets = {paper.name: paper.results(SCALE), f"redraw_{paper.name}": paper.results(REDRAW)}
    targets |= {f"{paper.name}_{name}": path for name, path in paper.exhibit_files(SCALE).items()}
    for target, files in targets.items():

        rule:
            name:
                target
            input:
                files,

    rule:
        name:
            f"publish_{paper.name}"
        input:
            paper.results(SCALE),
            paper.all_estimates(),
        log:
            paper.log("publish"),
        localrule: True
        conda:
            ENVIRONMENT
        params:
            call=call("replication.publishing:publish"),
            folders=[paper.folder(SCALE)],
            reference=PLAN.reference,
        script:
            "../scripts/job.py"
