# Wang (2021): demand for bundles.

bundles = PLAN.paper(
    "bundles",
    title="Demand for bundles",
    citation='Ao Wang, "A BLP demand model of product-level market shares with complementarity", '
    "University of Warwick working paper, 2021.",
)
BUNDLES_SAMPLES, BUNDLES_INVERSE = bundles.config["counterfactuals"], bundles.config["inverse"]
CEREAL_MILK = bundles.config["application"]

for name in ("table_1", "table_2"):
    bundles.table(name, f"simulation_tables:{name}", reads=["counterfactuals"])
bundles.table("table_3", "application_tables:table_3", reads=["parameters", "truth"])
for name in ("table_4", "table_5", "table_6", "table_7"):
    bundles.table(name, f"elasticity_exhibits:{name}", reads=["elasticities", "true_elasticities"])
bundles.table("table_8", "application_tables:table_8", reads=["mergers"])
for name in ("table_9", "table_10"):
    bundles.table(name, f"application_tables:{name}", reads=["catalogue", "truth"])
for name in ("table_11", "table_12", "table_13", "table_14"):
    bundles.table(name, f"elasticity_exhibits:{name}", reads=["elasticities", "true_elasticities"])
bundles.table("table_15", "simulation_tables:table_15", reads=["inverse"])
bundles.figure("figure_elasticities", "elasticity_exhibits:heat_map", reads=["elasticities", "true_elasticities"])
BUNDLES_PRICES = ["counterfactuals", "false_roots", "published"]
bundles.table("why_prices", "why_prices:why_prices", reads=BUNDLES_PRICES)
bundles.figure("overview", "overview:picture", reads=BUNDLES_PRICES)
bundles.overview(
    question="What if a shopper buys several products?",
    finding="overview:finding",
    reads=BUNDLES_PRICES,
    picture="overview",
    symbols={
        "Γ, γ": "the synergy, or extra utility, of buying two products together",
        "Δp, Δs": "changes in prices and shares",
        "α": "the price coefficient",
        "σ": "a taste's standard deviation",
        "Model I": "no synergy",
        "Model II": "one synergy for all pairs",
        "J": "the number of products",
    },
)
bundles.claims(
    "claims:claims",
    reads=["counterfactuals", "inverse", "parameters", "truth", "elasticities", "true_elasticities", "mergers"],
)

for name, cases in (("counterfactuals", "variants"), ("inverse", "products")):
    counts = bundles.config[name]["replications"], bundles.config[name]["batch_size"]
    bundles.gather(name, bundles.batches([f"{name}/{case}" for case in bundles.config[name][cases]], *counts))
counts = bundles.config["false_roots"]["replications"], BUNDLES_SAMPLES["batch_size"]
bundles.gather("false_roots", bundles.batches(["false_roots"], *counts))
bundles.gather("parameters", expand(bundles.work("fit/{model}"), model=["iv", "model_1", "model_2", "full"]))
bundles.gather("elasticities", expand(bundles.work("bootstrap/{model}"), model=["model_2", "full"]))


rule bundles_counterfactuals_batch:
    output:
        bundles.batch("counterfactuals/{variant}"),
    log:
        bundles.batch_log("counterfactuals/{variant}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(400),
        runtime=by_attempt(5),
    params:
        call=bundles.call("counterfactuals:replication"),
        stream=bundles.stream("counterfactuals"),
        design=BUNDLES_SAMPLES["design"],
        intercept=lambda wildcards: BUNDLES_SAMPLES["variants"][wildcards.variant]["intercept"],
    script:
        "../scripts/batch.py"


rule bundles_false_roots_batch:
    output:
        bundles.batch("false_roots"),
    log:
        bundles.batch_log("false_roots"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(400),
        runtime=by_attempt(10),
    params:
        call=bundles.call("false_roots:replication"),
        stream=bundles.stream("counterfactuals"),
        design=BUNDLES_SAMPLES["design"],
        intercept=BUNDLES_SAMPLES["variants"]["reconstructed"]["intercept"],
        runaway=bundles.config["false_roots"]["runaway"],
    script:
        "../scripts/batch.py"


rule bundles_inverse_batch:
    output:
        bundles.batch("inverse/{products}"),
    log:
        bundles.batch_log("inverse/{products}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(400),
        runtime=by_attempt(5),
    params:
        call=bundles.call("inverse_times:replication"),
        stream=bundles.stream("inverse/{products}"),
        products=lambda wildcards: int(wildcards.products),
        design=BUNDLES_INVERSE["design"],
        tolerance=BUNDLES_INVERSE["tolerance"],
        max_evaluations=BUNDLES_INVERSE["max_evaluations"],
    script:
        "../scripts/batch.py"


if CEREAL_MILK["extract"]:

    rule bundles_extract:
        input:
            **extract_files(CEREAL_MILK["extract"], "sales", "households"),
        output:
            sales=bundles.work("sales"),
            households=bundles.work("households"),
            truth=bundles.estimates("truth"),
        log:
            bundles.log("extract"),
        priority: 1
        conda:
            ENVIRONMENT
        params:
            call=bundles.call("cereal_milk:read_extract"),
        script:
            "../scripts/step.py"

else:

    rule bundles_stand_in:
        output:
            sales=bundles.work("sales"),
            households=bundles.work("households"),
            truth=bundles.estimates("truth"),
        log:
            bundles.log("stand_in"),
        priority: 1
        conda:
            ENVIRONMENT
        resources:
            mem_mb=by_attempt(800),
            runtime=by_attempt(5),
        params:
            call=bundles.call("stand_in:simulate"),
            stream=bundles.stream("stand_in"),
            design=CEREAL_MILK["stand_in"],
            consumption=CEREAL_MILK["consumption"],
            draws=CEREAL_MILK["estimation"]["draws"],
        script:
            "../scripts/step.py"


rule bundles_shares:
    input:
        sales=bundles.work("sales"),
        households=bundles.work("households"),
    output:
        products=bundles.work("products"),
        agents=bundles.work("agents"),
        catalogue=bundles.estimates("catalogue"),
    log:
        bundles.log("shares"),
    priority: 1
    conda:
        ENVIRONMENT
    params:
        call=bundles.call("cereal_milk:from_sales"),
        consumption=CEREAL_MILK["consumption"],
    script:
        "../scripts/step.py"


rule bundles_instruments:
    input:
        products=bundles.work("products"),
        agents=bundles.work("agents"),
    output:
        products=bundles.work("instrumented"),
        pilot=bundles.work("pilot"),
    log:
        bundles.log("instruments"),
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(800),
        runtime=by_attempt(10),
    params:
        call=bundles.call("estimation:add_instruments"),
        settings=CEREAL_MILK["estimation"],
    script:
        "../scripts/step.py"


rule bundles_fit:
    input:
        products=bundles.work("instrumented"),
        agents=bundles.work("agents"),
        pilot=bundles.work("pilot"),
    output:
        bundles.work("fit/{model}"),
    log:
        bundles.log("fit/{model}"),
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(800),
        runtime=by_attempt(10),
    params:
        call=bundles.call("estimation:estimate"),
        model="{model}",
        settings=CEREAL_MILK["estimation"],
    script:
        "../scripts/step.py"


rule bundles_bootstrap:
    input:
        products=bundles.work("instrumented"),
        agents=bundles.work("agents"),
        estimates=bundles.work("fit/{model}"),
    output:
        bundles.work("bootstrap/{model}"),
    log:
        bundles.log("bootstrap/{model}"),
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(800),
        runtime=by_attempt(20),
    params:
        call=bundles.call("answers:bootstrap_elasticities"),
        stream=bundles.stream("bootstrap/{model}"),
        model="{model}",
        settings=CEREAL_MILK["estimation"],
        draws=CEREAL_MILK["bootstrap_draws"],
    script:
        "../scripts/step.py"


rule bundles_true_elasticities:
    input:
        products=bundles.work("products"),
        agents=bundles.work("agents"),
        truth=bundles.estimates("truth"),
    output:
        bundles.estimates("true_elasticities"),
    log:
        bundles.log("true_elasticities"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(800),
        runtime=by_attempt(5),
    params:
        call=bundles.call("answers:known_elasticities"),
        draws=CEREAL_MILK["estimation"]["draws"],
    script:
        "../scripts/step.py"


rule bundles_mergers:
    input:
        products=bundles.work("products"),
        agents=bundles.work("agents"),
        estimates=expand(bundles.work("fit/{model}"), model=["model_1", "model_2", "full"]),
        truth=bundles.estimates("truth"),
    output:
        bundles.estimates("mergers"),
    log:
        bundles.log("mergers"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_attempt(800),
        runtime=by_attempt(5),
    params:
        call=bundles.call("answers:mergers"),
        firms=CEREAL_MILK["merger"],
        draws=CEREAL_MILK["estimation"]["draws"],
    script:
        "../scripts/step.py"
