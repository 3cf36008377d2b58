# Wang, "Sieve BLP": Monte Carlo experiments on precision and coverage, and a tax on sugar in cereals.

from flexdemand.papers.sieve import plan as sieve_plan

sieve = PLAN.paper(
    "sieve",
    title="Sieve BLP",
    citation='Ao Wang, "Sieve BLP: A semi-nonparametric model of demand for differentiated products", '
    "Journal of Econometrics.",
)

SIEVE_DRAWS = ["draws_sieve_4", "draws_sieve_5"]
SIEVE_FEWER = [] if "reconstructed" in sieve.config["coverage"]["variants"]["many"] else ["coverage_fewer"]

sieve.table("table_1", "tables:table_1", reads=["precision", "squared_kernel", "characteristics"])
sieve.table("table_2", "tables:table_2", reads=["coverage_few"])
sieve.table("table_3", "cereal_tables:table_3", reads=["application", *SIEVE_DRAWS])
sieve.table("table_4", "cereal_tables:table_4", reads=["application", "draws_constrained", *SIEVE_DRAWS])
sieve.table("table_g1", "tables:table_g1", reads=["precision_products", "squared_kernel", "characteristics"])
sieve.table("table_g2", "tables:table_g2", reads=["coverage_few"])
sieve.table("table_g3", "tables:table_g3", reads=["precision_samples", "characteristics"])
sieve.table("table_g4", "tables:table_g4", reads=["precision_markets", "squared_kernel", "characteristics"])
sieve.table("table_g5", "tables:table_g5", reads=["coverage_many", *SIEVE_FEWER])
sieve.table("table_g6", "cereal_tables:table_g6", reads=["cereals"])
sieve.figure("densities", "figures:densities", reads=["precision"])
sieve.table("why_errors", "why_errors:open_choices", reads=["open_choices", "squared_kernel", "published"])
sieve.table("why_density", "why_errors:density", reads=["precision_samples", "precision_products", "published"])
sieve.table(
    "why_coverage",
    "why_coverage:one_sample",
    reads=["one_sample", "open_coverage", "coverage_few", "coverage_many", "precision_samples", "published"],
)
sieve.table("why_lengths", "why_lengths:new_consumers", reads=["simulated_consumers", "published"])
sieve.figure("overview", "overview:picture", reads=["open_choices", "precision_samples", "published"])
sieve.overview(
    question="What if tastes are not normal?",
    finding="overview:finding",
    reads=["precision_samples", "open_choices"],
    picture="overview",
    symbols={
        "α": "the mean price coefficient",
        "β": "the coefficient on the characteristic x",
        "δ": "the products' intercepts",
        "f": "the density of the price coefficient",
        "d": "the degree of the sieve's polynomial",
        "scale": "the standard deviation of the density that the polynomial multiplies",
        "J, T": "the numbers of products and markets",
        "RMSE": "root mean squared error",
    },
)
sieve.claims(
    "claims:claims",
    reads=[
        *("precision", "precision_markets", "coverage_few", "application", "draws_sieve_4"),
        *("squared_kernel", "open_choices", "open_coverage"),
    ],
)

SUGAR = sieve.config["application"]
SUGAR_DATA = {name: sieve.work(name) for name in ("products", "groups", "truth")}
SIEVE_SAMPLES = "{tastes}/{products}/{markets}"  # a random stream, which variants and tables share
SIEVE_DESIGN = lambda wildcards: sieve_plan.design_settings(
    sieve, sieve.config["variants"][wildcards.variant], wildcards.tastes, wildcards.products, wildcards.markets
)
SIEVE_DIAGNOSTICS = sieve_plan.diagnostic_jobs(sieve)

# An experiment is named <tastes>_<few or many products>_<few or many markets>.
for name, experiments, count in (
    ("precision", ["normal_few_few", "uniform_few_few", "mixture_few_few"], "replications"),
    ("precision_products", ["normal_many_few", "uniform_many_few", "mixture_many_few"], "replications"),
    ("precision_samples", ["mixture_few_few", "mixture_few_many"], "many_replications"),
    ("precision_markets", ["mixture_few_many"], "replications"),
):
    names = [f"precision/{variant}_{experiment}" for variant in sieve.config["variants"] for experiment in experiments]
    sieve.gather(name, sieve.batches(names, sieve.config["precision"][count], sieve.config["precision"]["batch_size"]))
for markets, variants in sieve.config["coverage"]["variants"].items():
    names = [f"coverage/{variant}_mixture_few_{markets}" for variant in variants]
    counts = sieve.config["coverage"]["replications"], sieve.config["coverage"]["batch_size"]
    sieve.gather(f"coverage_{markets}", sieve.batches(names, *counts))
counts = sieve.config["coverage"]["fewer_replications"], sieve.config["coverage"]["batch_size"]
sieve.gather("coverage_fewer", sieve.batches(["coverage/reconstructed_mixture_few_many"], *counts))


rule sieve_precision_batch:
    output:
        sieve.batch("precision/{variant}_{tastes}_{products}_{markets}"),
    log:
        sieve.batch_log("precision/{variant}_{tastes}_{products}_{markets}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(700),
        runtime=by_attempt(5),
    params:
        call=sieve.call("precision:replication"),
        stream=sieve.stream(SIEVE_SAMPLES),
        design=SIEVE_DESIGN,
        estimation=sieve.config["estimation"],
    script:
        "../scripts/batch.py"


rule sieve_coverage_batch:
    output:
        sieve.batch("coverage/{variant}_{tastes}_{products}_{markets}"),
    log:
        sieve.batch_log("coverage/{variant}_{tastes}_{products}_{markets}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(10),
    params:
        call=sieve.call("coverage:replication"),
        stream=sieve.stream(SIEVE_SAMPLES),
        design=SIEVE_DESIGN,
        estimation=sieve.config["estimation"],
        draws=sieve.config["coverage"]["draws"],
    script:
        "../scripts/batch.py"


rule sieve_diagnostic:
    output:
        sieve.estimates("{diagnostic}"),
    log:
        sieve.log("diagnostics/{diagnostic}"),
    wildcard_constraints:
        diagnostic="|".join(SIEVE_DIAGNOSTICS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(15),
    params:
        call=sieve.call("diagnostics:run"),
        job=lambda wildcards: SIEVE_DIAGNOSTICS[wildcards.diagnostic],
        estimation=sieve.config["estimation"],
    script:
        "../scripts/step.py"


if SUGAR["extract"]:

    rule sieve_extract:
        input:
            **extract_files(SUGAR["extract"], "products", "groups"),
        output:
            **SUGAR_DATA,
        log:
            sieve.log("extract"),
        priority: 1
        conda:
            ENVIRONMENT
        params:
            call=sieve.call("cereals:read_extract"),
        script:
            "../scripts/step.py"

else:

    rule sieve_stand_in:
        input:
            cereals=PLAN.published("sieve_cereals.csv"),
        output:
            **SUGAR_DATA,
        log:
            sieve.log("stand_in"),
        priority: 1
        conda:
            ENVIRONMENT
        resources:
            mem_mb=by_attempt(700),
            runtime=by_attempt(2),
        params:
            call=sieve.call("stand_in:simulate"),
            stream=sieve.stream("stand_in"),
            design=SUGAR["stand_in"],
            tax=SUGAR["tax"],
        script:
            "../scripts/step.py"


rule sieve_cereals:
    input:
        products=SUGAR_DATA["products"],
        truth=SUGAR_DATA["truth"],
    output:
        sieve.estimates("cereals"),
    log:
        sieve.log("cereals"),
    priority: 1
    conda:
        ENVIRONMENT
    params:
        call=sieve.call("cereals:describe"),
    script:
        "../scripts/step.py"


rule sieve_application:
    input:
        **SUGAR_DATA,
    output:
        results=sieve.estimates("application"),
        parameters=sieve.work("parameters"),
    log:
        sieve.log("application"),
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(10),
    params:
        call=sieve.call("application:estimate"),
        estimation=SUGAR["estimation"],
        tax=SUGAR["tax"],
    script:
        "../scripts/step.py"


rule sieve_draws:
    input:
        products=SUGAR_DATA["products"],
        groups=SUGAR_DATA["groups"],
        parameters=sieve.work("parameters"),
    output:
        sieve.estimates("draws_{model}"),
    log:
        sieve.log("draws_{model}"),
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(1000),
        runtime=by_attempt(15),
    params:
        call=sieve.call("application:bootstrap"),
        stream=sieve.stream("draws_{model}"),
        model="{model}",
        estimation=SUGAR["estimation"],
        tax=SUGAR["tax"],
        draws=lambda wildcards: SUGAR["degree_5_draws" if wildcards.model == "sieve_5" else "draws"],
        markets=SUGAR["draw_markets"],
    script:
        "../scripts/step.py"
