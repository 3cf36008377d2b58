# Compiani (2022): nonparametric demand.

from flexdemand.papers.nonparametric import plan as nonparametric_plan

nonparametric = PLAN.paper(
    "nonparametric",
    title="Nonparametric demand",
    citation='Giovanni Compiani, "Market counterfactuals and the specification of multiproduct demand: '
    'A nonparametric approach", Quantitative Economics 13, 2022.',
)
NONPARAMETRIC_FIGURES = nonparametric.config["figures"]
# Each stored Monte Carlo result, and the experiments that it gathers.
NONPARAMETRIC_EXPERIMENTS = {
    **{
        name: [f"curves/{name}/{variant}" for variant in figure["variants"]]
        for name, figure in NONPARAMETRIC_FIGURES.items()
    },
    "degrees": ["degrees"],
    "coverage": ["coverage"],
    "many_goods": [f"many_goods/{goods}" for goods in nonparametric.config["table_3"]["goods"]],
}
NONPARAMETRIC_DIAGNOSTICS = nonparametric_plan.diagnostic_jobs(nonparametric)
STRAWBERRIES = nonparametric.config["strawberries"]
WITH_SHRUNK = ["strawberries", "strawberries_recommended"]
NONPARAMETRIC_CURVES = ["market_level", "true_curves", "published"]
NONPARAMETRIC_QUESTIONS = ("tax_rate", "priced_markets", "bootstrap_draws", "bootstrap_markets")

nonparametric.table("table_1", "tables:table_1")
nonparametric.figure("figure_1", "figures:figure_1", reads=["figure_1", *NONPARAMETRIC_CURVES])
nonparametric.table("table_2", "tables:table_2", reads=["degrees", "open_choices"])
nonparametric.figure("figure_2", "figures:figure_2", reads=["figure_2", *NONPARAMETRIC_CURVES])
nonparametric.figure("figure_3", "figures:figure_3", reads=["figure_3", *NONPARAMETRIC_CURVES])
nonparametric.table("table_3", "tables:table_3", reads=["many_goods", "market_level"])
nonparametric.table("coverage", "tables:coverage", reads=["coverage"])
nonparametric.table("table_4", "recommended_exhibits:table_4", reads=WITH_SHRUNK)
nonparametric.table("table_5", "tables:table_5", reads=["strawberries"])
nonparametric.table("table_6", "recommended_exhibits:table_6", reads=WITH_SHRUNK)
nonparametric.figure("figure_4", "recommended_exhibits:figure_4", reads=WITH_SHRUNK)
nonparametric.table("table_7", "recommended_exhibits:table_7", reads=WITH_SHRUNK)
nonparametric.table("strawberry_checks", "tables:strawberry_checks", reads=["strawberries", "strawberries_checks"])
nonparametric.figure("why_curves", "why_curves:why_curves", reads=[*NONPARAMETRIC_FIGURES, "open_choices", "published"])
nonparametric.figure("overview", "overview:picture", reads=["figure_2", "market_level", "published"])
nonparametric.overview(
    question="What if demand is no logit at all?",
    finding="overview:finding",
    reads=["figure_2"],
    picture="overview",
    symbols={
        "NPD": "nonparametric demand, the paper's estimator",
        "BLP": "the mixed logit with normal tastes",
        "own, cross": "the elasticities of good 1 in its own price and in good 2's",
        "degree": "that of NPD's polynomials, summed over their arguments",
        "x, z": "a good's characteristic and cost shifter",
        "J": "the number of goods",
        "MSE": "mean squared error",
    },
)
nonparametric.claims(
    "claims:claims",
    reads=[*NONPARAMETRIC_EXPERIMENTS, "strawberries", "market_level", "open_choices"],
)

for name, experiments in NONPARAMETRIC_EXPERIMENTS.items():
    counts = nonparametric.config["replications"], nonparametric.config["batch_size"]
    nonparametric.gather(name, nonparametric.batches(experiments, *counts))
names = ["truth", "nonparametric", "mixed_logit/I", "mixed_logit/II", "mixed_logit/III"]
nonparametric.gather("strawberries", expand(nonparametric.work("strawberries/{name}"), name=names))
names = ["chains", "normal", "cubic", "three_types"]
nonparametric.gather("strawberries_checks", expand(nonparametric.work("strawberries/checks/{name}"), name=names))


rule nonparametric_curves_batch:
    output:
        nonparametric.batch("curves/{exhibit}/{variant}"),
    log:
        nonparametric.batch_log("curves/{exhibit}/{variant}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(600),
        runtime=by_attempt(5),
    params:
        call=nonparametric.call("monte_carlo:curves"),
        stream=nonparametric.stream("{exhibit}"),
        design=lambda wildcards: NONPARAMETRIC_FIGURES[wildcards.exhibit]["variants"][wildcards.variant],
        figure=lambda wildcards: NONPARAMETRIC_FIGURES[wildcards.exhibit]["settings"],
        estimator=nonparametric.config["estimator"],
        markets=nonparametric.config["markets"],
    script:
        "../scripts/batch.py"


rule nonparametric_degrees_batch:
    output:
        nonparametric.batch("degrees"),
    log:
        nonparametric.batch_log("degrees"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(600),
        runtime=by_attempt(5),
    params:
        call=nonparametric.call("monte_carlo:degrees"),
        stream=nonparametric.stream("figure_1"),
        design=NONPARAMETRIC_FIGURES["figure_1"]["variants"]["printed"],
        tried=nonparametric.config["table_2"]["degrees"],
        estimator=nonparametric.config["estimator"],
        markets=nonparametric.config["markets"],
    script:
        "../scripts/batch.py"


rule nonparametric_coverage_batch:
    output:
        nonparametric.batch("coverage"),
    log:
        nonparametric.batch_log("coverage"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(600),
        runtime=by_attempt(10),
    params:
        call=nonparametric.call("monte_carlo:coverage"),
        stream=nonparametric.stream("figure_1"),
        design=NONPARAMETRIC_FIGURES["figure_1"]["variants"]["printed"],
        settings=nonparametric.config["coverage"],
        estimator=nonparametric.config["estimator"],
        markets=nonparametric.config["markets"],
    script:
        "../scripts/batch.py"


rule nonparametric_many_goods_batch:
    output:
        nonparametric.batch("many_goods/{goods}"),
    log:
        nonparametric.batch_log("many_goods/{goods}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(600),
        runtime=by_attempt(10),
    params:
        call=nonparametric.call("monte_carlo:many_goods"),
        stream=nonparametric.stream("many_goods/{goods}"),
        design=nonparametric.config["table_3"]["design"],
        goods=lambda wildcards: int(wildcards.goods),
        degree=nonparametric.config["table_3"]["degree"],
        estimator=nonparametric.config["estimator"],
        markets=nonparametric.config["markets"],
    script:
        "../scripts/batch.py"


rule nonparametric_diagnostic:
    output:
        nonparametric.estimates("{diagnostic}"),
    log:
        nonparametric.log("diagnostics/{diagnostic}"),
    wildcard_constraints:
        diagnostic="|".join(NONPARAMETRIC_DIAGNOSTICS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(800),
        runtime=by_attempt(15),
    params:
        call=nonparametric.call("diagnostics:run"),
        cases=lambda wildcards: NONPARAMETRIC_DIAGNOSTICS[wildcards.diagnostic],
    script:
        "../scripts/step.py"


if STRAWBERRIES["extract"]:

    rule nonparametric_extract:
        input:
            **extracts(extract=expanded(STRAWBERRIES["extract"])),
        output:
            nonparametric.work("strawberries/products"),
        log:
            nonparametric.log("strawberries/products"),
        priority: 1
        conda:
            ENVIRONMENT
        params:
            call=nonparametric.call("strawberry_data:read_extract"),
            stream=nonparametric.stream("strawberries/products"),
        script:
            "../scripts/step.py"

else:

    rule nonparametric_stand_in:
        output:
            nonparametric.work("strawberries/products"),
        log:
            nonparametric.log("strawberries/products"),
        priority: 1
        conda:
            ENVIRONMENT
        params:
            call=nonparametric.call("stand_in:simulate"),
            stream=nonparametric.stream("strawberries/products"),
            settings=STRAWBERRIES["stand_in"],
        script:
            "../scripts/step.py"


rule nonparametric_strawberry_truth:
    input:
        products=nonparametric.work("strawberries/products"),
    output:
        nonparametric.work("strawberries/truth"),
    log:
        nonparametric.log("strawberries/truth"),
    conda:
        ENVIRONMENT
    params:
        call=nonparametric.call("strawberries:truth"),
        centre=STRAWBERRIES["stand_in"],
        tax_rate=STRAWBERRIES["tax_rate"],
        priced_markets=STRAWBERRIES["priced_markets"],
    script:
        "../scripts/step.py"


rule nonparametric_strawberry_sieve:
    input:
        products=nonparametric.work("strawberries/products"),
    output:
        nonparametric.work("strawberries/nonparametric"),
    log:
        nonparametric.log("strawberries/nonparametric"),
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1800),
        runtime=by_attempt(30),
    params:
        call=nonparametric.call("strawberries:nonparametric"),
        stream=nonparametric.stream("strawberries/fits"),
        settings={key: STRAWBERRIES[key] for key in ("degrees", "estimator", *NONPARAMETRIC_QUESTIONS)},
    script:
        "../scripts/step.py"


rule nonparametric_strawberry_mixed_logit:
    input:
        products=nonparametric.work("strawberries/products"),
    output:
        nonparametric.work("strawberries/mixed_logit/{model}"),
    log:
        nonparametric.log("strawberries/mixed_logit/{model}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(600),
        runtime=by_attempt(10),
    params:
        call=nonparametric.call("strawberries:mixed_logit"),
        stream=nonparametric.stream("strawberries/fits"),
        model="{model}",
        settings={key: STRAWBERRIES[key] for key in NONPARAMETRIC_QUESTIONS},
    script:
        "../scripts/step.py"


rule nonparametric_strawberry_recommended:
    input:
        products=nonparametric.work("strawberries/products"),
    output:
        nonparametric.estimates("strawberries_recommended"),
    log:
        nonparametric.log("strawberries/recommended"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1200),
        runtime=by_attempt(10),
    params:
        call=nonparametric.call("recommended:shrunk"),
        stream=nonparametric.stream("strawberries/recommended"),
        settings={key: STRAWBERRIES[key] for key in NONPARAMETRIC_QUESTIONS},
    script:
        "../scripts/step.py"


rule nonparametric_strawberry_check:
    input:
        products=nonparametric.work("strawberries/products"),
        strawberries=nonparametric.work("strawberries/nonparametric"),
    output:
        nonparametric.work("strawberries/checks/{name}"),
    log:
        nonparametric.log("strawberries/checks/{name}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1800),
        runtime=by_attempt(15),
    params:
        call=nonparametric.call("strawberry_checks:check"),
        name="{name}",
        settings={key: STRAWBERRIES[key] for key in ("degrees", "estimator", "tax_rate", "priced_markets")},
    script:
        "../scripts/step.py"
