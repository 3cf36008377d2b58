# Demand without the outside share: Section 2.4's identified sets, Theorem 3, Section 4, and our Monte Carlo.

outside = PLAN.paper(
    "outside_share",
    title="Demand estimation without outside good shares",
    citation="Federico A. Bugni, Joel L. Horowitz and Linqi Zhang, arXiv 2602.19154, version 1 (February 2026).",
)
outside_sets, outside_cereal, outside_coverage = map(outside.config.get, ["identified_sets", "cereal", "coverage"])

outside.figure("figure_1", "figures:figure_1", reads=["narrow_sets"])
outside.figure("figure_2", "figures:figure_2", reads=["median_market", "median_projections"])
outside.table(
    "section_2_4", "tables:section_2_4", reads=["narrow_sets", "agnostic_sets", "median_market", "median_projections"]
)
outside.table("theorem_3", "tables:theorem_3", reads=["counterexample"])
outside.table("section_4", "tables:section_4", reads=["cereal_estimates", "cereal_intervals"])
outside.figure("figure_3", "figures:figure_3", reads=["cereal_grid"])
outside.figure("figure_4", "figures:figure_4", reads=["cereal_grid"])
outside.table("sensitivity", "tables:sensitivity", reads=["cereal_intervals"])
outside.table("coverage", "tables:coverage", reads=["coverage"])
outside.figure("widening", "figures:widening", reads=["widening", "cereal_intervals"])
outside.table(
    "why_simulated",
    "why_simulated:why_simulated",
    reads=["simulation_error", "counterexample", "median_market", "published"],
)
outside.table("why_box", "why_box:why_box", reads=["early_stop", "cereal_estimates", "published"])
outside.figure("overview", "overview:picture", reads=["narrow_sets", "cereal_intervals", "published"])
outside.overview(
    question="What if the market's size is not known?",
    finding="overview:finding",
    reads=["narrow_sets"],
    picture="overview",
    symbols={
        "s₀": "the outside share",
        "α": "the mean distaste for price",
        "β, β₁": "the intercept of utility",
        "λ, λ₂": "the standard deviation of the price coefficient",
        "λ₁": "that of the intercept",
        "ξ": "a demand shock",
        "ejk": "the elasticity of good j in price k",
        "box": "the range of parameters that is searched",
    },
)
outside.claims(
    "claims:claims",
    reads=[
        "narrow_sets",
        "agnostic_sets",
        "median_market",
        "median_projections",
        "counterexample",
        "cereal_intervals",
        "coverage",
    ],
)

for case in outside_sets["cases"]:
    outside.gather(f"{case}_sets", outside.batches([f"sets/{case}"], outside_sets["replications"], 1))
outside.gather("widening", expand(outside.work("widening/{width}"), width=outside_sets["widening"]["half_widths"]))
for name in ("cereal_grid", "cereal_intervals"):
    outside.gather(name, [outside.work(f"{name}/{variant}") for variant in outside_cereal["variants"]])
names = [f"coverage/{name}" for name in outside_coverage["designs"]]
outside.gather("coverage", outside.batches(names, outside_coverage["replications"], outside_coverage["batch_size"]))


rule outside_share_identified_set:
    output:
        outside.batch("sets/{case}"),
    log:
        outside.batch_log("sets/{case}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(10),
    params:
        call=outside.call("identified_sets:replication"),
        stream=outside.stream("sets/{case}"),
        truth=outside.config["truth"],
        case=lambda wildcards: outside_sets["cases"][wildcards.case],
    script:
        "../scripts/batch.py"


rule outside_share_median_market:
    input:
        sets=outside.estimates("narrow_sets"),
    output:
        market=outside.estimates("median_market"),
        projections=outside.estimates("median_projections"),
    log:
        outside.log("median_market"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(5),
    params:
        call=outside.call("median_market:project"),
        stream=outside.stream("median_market"),
        truth=outside.config["truth"],
        markets=outside_sets["median_markets"],
        nodes=outside_sets["cases"]["narrow"]["nodes"],
    script:
        "../scripts/step.py"


rule outside_share_widened_set:
    output:
        outside.work("widening/{half_width}"),
    log:
        outside.log("widening/{half_width}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(10),
    params:
        call=outside.call("identified_sets:widened"),
        stream=outside.stream("widening"),
        truth=outside.config["truth"],
        case=outside_sets["cases"]["narrow"],
        settings={key: value for key, value in outside_sets["widening"].items() if key != "half_widths"},
        half_width=lambda wildcards: float(wildcards.half_width),
    script:
        "../scripts/step.py"


rule outside_share_counterexample:
    output:
        outside.estimates("counterexample"),
    log:
        outside.log("counterexample"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(5),
    params:
        call=outside.call("counterexample:minimise"),
        rules=outside.config["counterexample"],
    script:
        "../scripts/step.py"


rule outside_share_simulation_error:
    input:
        market=outside.estimates("median_market"),
    output:
        outside.estimates("simulation_error"),
    log:
        outside.log("diagnostics/simulation_error"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(5),
    params:
        call=outside.call("diagnostics:simulation_error"),
        samples=outside.stream("simulation_error"),
        truth=outside.config["truth"],
        settings=outside.config["simulation_error"],
    script:
        "../scripts/step.py"


rule outside_share_cereal_estimates:
    output:
        outside.estimates("cereal_estimates"),
    log:
        outside.log("cereal_estimates"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(5),
    params:
        call=outside.call("cereal:estimate"),
        variants=outside_cereal["variants"],
    script:
        "../scripts/step.py"


rule outside_share_early_stop:
    output:
        outside.estimates("early_stop"),
    log:
        outside.log("early_stop"),
    conda:
        ENVIRONMENT
    params:
        call=outside.call("early_stop:search_path"),
        variant=outside_cereal["variants"]["printed"],
        start=outside.config["early_stop"]["start"],
        stops=outside.config["early_stop"]["stops"],
    script:
        "../scripts/step.py"


rule outside_share_cereal_set:
    input:
        estimates=outside.estimates("cereal_estimates"),
    output:
        outside.work("cereal_{form}/{variant}"),
    log:
        outside.log("cereal_{form}/{variant}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(10),
    params:
        call=lambda wildcards: outside.call(f"cereal:confidence_{wildcards.form}"),
        stream=outside.stream("cereal"),
        name="{variant}",
        settings=outside_cereal,
    script:
        "../scripts/step.py"


rule outside_share_coverage_batch:
    output:
        outside.batch("coverage/{experiment}"),
    log:
        outside.batch_log("coverage/{experiment}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(10),
    params:
        call=outside.call("coverage:replication"),
        stream=outside.stream("coverage/{experiment}"),
        truth=outside.config["truth"],
        design=lambda wildcards: outside_coverage["designs"][wildcards.experiment],
        test=outside_coverage["test"],
    script:
        "../scripts/batch.py"
