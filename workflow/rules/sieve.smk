# Wang, "Sieve BLP": Monte Carlo experiments on precision and coverage, and a tax on sugar in cereals.

sieve = PLAN.paper(
    "sieve",
    title="Sieve BLP",
    citation='Ao Wang, "Sieve BLP: A semi-nonparametric model of demand for differentiated products", '
    "Journal of Econometrics.",
)

sieve.table("table_1", "tables:table_1", reads=["precision"])
sieve.table("table_2", "tables:table_2", reads=["coverage_few"])
sieve.table("table_3", "cereal_tables:table_3", reads=["application", "draws_sieve_4"])
sieve.table("table_4", "cereal_tables:table_4", reads=["application", "draws_constrained", "draws_sieve_4"])
sieve.table("table_g1", "tables:table_g1", reads=["precision_products"])
sieve.table("table_g2", "tables:table_g2", reads=["coverage_few"])
sieve.table("table_g3", "tables:table_g3", reads=["precision_samples"])
sieve.table("table_g4", "tables:table_g4", reads=["precision_markets"])
sieve.table("table_g5", "tables:table_g5", reads=["coverage_many"])
sieve.table("table_g6", "cereal_tables:table_g6", reads=["cereals"])
sieve.figure("densities", "figures:densities", reads=["precision"])
sieve.claims("claims:claims", reads=["precision", "precision_markets", "coverage_few", "application", "draws_sieve_4"])

SUGAR = sieve.config["application"]
SUGAR_DATA = {name: sieve.work(name) for name in ("products", "groups", "truth")}
SIEVE_SAMPLES = "{tastes}/{products}/{markets}"  # a random stream, which variants and tables share
SIEVE_DESIGN = lambda wildcards: {
    **sieve.config["variants"][wildcards.variant],
    "tastes": wildcards.tastes,
    "products": sieve.config["products"][wildcards.products],
    "markets": sieve.config["markets"][wildcards.markets],
    "stream": sieve.stream("design"),
}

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


if SUGAR["extract"]:

    rule sieve_extract:
        input:
            **extract_files(SUGAR["extract"], "products", "groups"),
        output:
            **SUGAR_DATA,
        log:
            sieve.log("extract"),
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
        draws=SUGAR["draws"],
        markets=SUGAR["draw_markets"],
    script:
        "../scripts/step.py"
