# Studies: a user's own data and questions. A new question estimates nothing again, and a new model no other.
# No result is an `ancient` input: while it is due to be made again, Snakemake overlooks changes to the jobs after it.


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
        data=lambda wildcards: study_of(wildcards).data,
        models=lambda wildcards: study_of(wildcards).models,
        questions=lambda wildcards: study_of(wildcards).questions,
    script:
        "../scripts/job.py"


rule study_model:
    input:
        files=study_files,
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
        data=lambda wildcards: study_of(wildcards).data,
        name=study_model_name,
        model=lambda wildcards: study_of(wildcards).models[study_model_name(wildcards)],
        level=study_level,
    script:
        "../scripts/job.py"


rule study_answer:
    input:
        folder="results/studies/{study}/models/{model}",
    output:
        answers="results/studies/{study}/work/{model}/{question}.parquet",
    log:
        "results/studies/{study}/logs/answers/{model}/{question}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study_memory,
        runtime=by_attempt(240),
    params:
        call=call("studies.answering:answer_question"),
        data=lambda wildcards: study_of(wildcards).data,
        name=study_question_name,
        changes=lambda wildcards: study_of(wildcards).questions[study_question_name(wildcards)],
        inference=lambda wildcards: study_of(wildcards).inference,
    script:
        "../scripts/job.py"


rule study_page:
    input:
        products="results/studies/{study}/work/products.parquet",
        models=lambda wildcards: model_folders(study_of(wildcards)),
        answers=lambda wildcards: answer_files(study_of(wildcards)),
        templates=templates(),
    output:
        page=report("results/studies/{study}/index.html", category="Studies", subcategory="{study}"),
        estimates="results/studies/{study}/estimates.parquet",
        elasticities="results/studies/{study}/elasticities.parquet",
        answers="results/studies/{study}/answers.parquet",
    log:
        "results/studies/{study}/logs/page.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=study_memory,
        runtime=by_attempt(30),
    params:
        call=call("studies.page:write_study"),
        title=lambda wildcards: study_of(wildcards).title,
        questions=lambda wildcards: study_of(wildcards).questions,
        inference=lambda wildcards: study_of(wildcards).inference,
    script:
        "../scripts/job.py"


rule studies:
    input:
        STUDY_PAGES,
