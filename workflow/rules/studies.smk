# Studies: a user's own data and questions. A new question estimates nothing again, and a new model no other.
# No result is an `ancient` input: while it is due to be made again, Snakemake overlooks changes to the jobs after it.


include: "study_settings.smk"


rule study_check:
    input:
        files=study_files,
    output:
        products="results/studies/{study}/work/products.parquet",
    log:
        "results/studies/{study}/logs/check.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study_memory,
        runtime=by_attempt(30),
    params:
        call=call("studies.preflight:check_study"),
        path=lambda wildcards: study_of(wildcards).path.name,
        data=study_setting("data"),
        models=study_setting("models"),
        questions=study_setting("questions"),
        columns=study_setting("columns"),
    script:
        "../scripts/job.py"


rule study_model:
    input:
        files=study_model_files,
    output:
        folder=directory("results/studies/{study}/models/{model}"),
    log:
        "results/studies/{study}/logs/models/{model}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study_memory,
        runtime=by_attempt(240),
    params:
        call=call("studies.fitting:fit_model"),
        data=study_setting("data"),
        name=study_model_name,
        model=lambda wildcards: study_of(wildcards).models[study_model_name(wildcards)],
        level=study_level,
    script:
        "../scripts/job.py"


rule study_answer:
    input:
        folder="results/studies/{study}/models/{model}",
    output:
        folder=directory("results/studies/{study}/work/points/{model}"),
    log:
        "results/studies/{study}/logs/answers/{model}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study_memory,
        runtime=by_attempt(240),
    params:
        call=call("studies.answering:answer_questions"),
        questions=study_setting("questions"),
        intervals=study_inference("intervals"),
        level=study_inference("level"),
    script:
        "../scripts/job.py"


# Reports the point answers, and decides which of the next two rules' jobs are needed.
checkpoint study_plan:
    input:
        points=lambda wildcards: point_folders(study_of(wildcards)),
    output:
        answers="results/studies/{study}/point_answers.csv",
        plan="results/studies/{study}/work/plan.json",
    log:
        "results/studies/{study}/logs/plan.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study_memory,
        runtime=by_attempt(30),
        run_cores=run_cores,
    params:
        call=call("studies.remaining:plan_the_rest"),
        questions=study_setting("questions"),
        draws=study_inference("draws"),
        batch_size=study_inference("batch_size"),
        sizes=study_setting("market_size"),
    script:
        "../scripts/job.py"


rule study_sizes:
    input:
        folder="results/studies/{study}/models/{model}",
        points="results/studies/{study}/work/points/{model}",
    output:
        curves="results/studies/{study}/work/sizes/{model}.parquet",
    log:
        "results/studies/{study}/logs/sizes/{model}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study_memory,
        runtime=by_attempt(240),
    params:
        call=call("studies.sizes:vary_sizes"),
        questions=study_setting("questions"),
        sizes=study_setting("market_size"),
        level=study_inference("level"),
    script:
        "../scripts/job.py"


# A batch knows neither the number of draws nor the other questions, so that more of either keeps it.
rule study_draws:
    input:
        folder="results/studies/{study}/models/{model}",
    output:
        draws="results/studies/{study}/work/draws/{model}/{question}/{bootstrap,[a-z]+}-{first}-{last}.parquet",
    log:
        "results/studies/{study}/logs/draws/{model}/{question}/{bootstrap}-{first}-{last}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study_memory,
        runtime=by_attempt(240),
    params:
        call=call("studies.draws:draw_batch"),
        model=study_model_name,
        question=study_question_name,
        changes=lambda wildcards: study_of(wildcards).questions[study_question_name(wildcards)],
        seed=study_inference("seed"),
    script:
        "../scripts/job.py"


rule study_page:
    input:
        products="results/studies/{study}/work/products.parquet",
        models=lambda wildcards: model_folders(study_of(wildcards)),
        points=lambda wildcards: point_folders(study_of(wildcards)),
        sizes=study_later_files("sizes"),
        draws=study_later_files("draws"),
        templates=templates(),
    output:
        page=report("results/studies/{study}/index.html", category="Studies", subcategory="{study}"),
        verdict="results/studies/{study}/verdict.txt",
        estimates="results/studies/{study}/estimates.parquet",
        elasticities="results/studies/{study}/elasticities.parquet",
        answers="results/studies/{study}/answers.parquet",
        market_size="results/studies/{study}/market_size.parquet",
        by_firm="results/studies/{study}/by_firm.parquet",
        by_product="results/studies/{study}/by_product.parquet",
        screens="results/studies/{study}/screens.parquet",
    log:
        "results/studies/{study}/logs/page.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study_memory,
        runtime=by_attempt(30),
    params:
        call=call("studies.page:write_study"),
        title=study_setting("title"),
        data=study_setting("data"),
        questions=study_setting("questions"),
        thresholds=study_setting("thresholds"),
        inference=study_setting("inference"),
        observed_margins=study_setting("observed_margins"),
        sizes=study_setting("market_size"),
    script:
        "../scripts/job.py"


rule studies:
    input:
        STUDY_PAGES,
