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
# An experiment is named <tastes>_<few or many products>_<few or many markets>.
SIEVE_PRECISION = {
    "precision": ([f"{tastes}_few_few" for tastes in ("normal", "uniform", "mixture")], "replications"),
    "precision_products": ([f"{tastes}_many_few" for tastes in ("normal", "uniform", "mixture")], "replications"),
    "precision_samples": (["mixture_few_few", "mixture_few_many"], "many_replications"),
    "precision_markets": (["mixture_few_many"], "replications"),
}
SIEVE_DESIGN = lambda wildcards: {
    **sieve.config["variants"][wildcards.variant],
    "tastes": wildcards.tastes,
    "products": sieve.config["products"][wildcards.products],
    "markets": sieve.config["markets"][wildcards.markets],
    "stream": sieve.stream("design"),
}


rule sieve_precision_batch:
    output:
        sieve.batch("precision/{variant}_{tastes}_{products}_{markets}"),
    log:
        sieve.batch_log("precision/{variant}_{tastes}_{products}_{markets}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=700,
        runtime=5,
    params:
        call=sieve.call("precision:replication"),
        stream=sieve.stream(SIEVE_SAMPLES),
        design=SIEVE_DESIGN,
        estimation=sieve.config["estimation"],
    script:
        "../scripts/batch.py"


rule sieve_precision:
    input:
        batches=lambda wildcards: [
            batch
            for variant in sieve.config["variants"]
            for experiment in SIEVE_PRECISION[wildcards.name][0]
            for batch in sieve.batches(
                f"precision/{variant}_{experiment}",
                sieve.config["precision"][SIEVE_PRECISION[wildcards.name][1]],
                sieve.config["precision"]["batch_size"],
            )
        ],
    output:
        sieve.estimates("{name}"),
    log:
        sieve.log("{name}"),
    wildcard_constraints:
        name="|".join(SIEVE_PRECISION),
    conda:
        ENVIRONMENT
    params:
        call=GATHER,
    script:
        "../scripts/step.py"


rule sieve_coverage_batch:
    output:
        sieve.batch("coverage/{variant}_{tastes}_{products}_{markets}"),
    log:
        sieve.batch_log("coverage/{variant}_{tastes}_{products}_{markets}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        call=sieve.call("coverage:replication"),
        stream=sieve.stream(SIEVE_SAMPLES),
        design=SIEVE_DESIGN,
        estimation=sieve.config["estimation"],
        draws=sieve.config["coverage"]["draws"],
    script:
        "../scripts/batch.py"


rule sieve_coverage:
    input:
        batches=lambda wildcards: [
            batch
            for variant in sieve.config["coverage"]["variants"][wildcards.markets]
            for batch in sieve.batches(
                f"coverage/{variant}_mixture_few_{wildcards.markets}",
                sieve.config["coverage"]["replications"],
                sieve.config["coverage"]["batch_size"],
            )
        ],
    output:
        sieve.estimates("coverage_{markets}"),
    log:
        sieve.log("coverage_{markets}"),
    conda:
        ENVIRONMENT
    params:
        call=GATHER,
    script:
        "../scripts/step.py"


if SUGAR["extract"]:
    # Each table is a Parquet file or, failing that, a CSV file.
    SUGAR_FILES = {name: Path(SUGAR["extract"], f"{name}.parquet") for name in ("products", "groups")}

    rule sieve_extract:
        input:
            **{name: str(path if path.exists() else path.with_suffix(".csv")) for name, path in SUGAR_FILES.items()},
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
            mem_mb=700,
            runtime=2,
        params:
            call=sieve.call("cereals:stand_in"),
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
        mem_mb=1000,
        runtime=10,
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
        mem_mb=1000,
        runtime=15,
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
