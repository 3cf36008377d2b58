# Each rule's slice of a study's file.

from flexdemand.studies.plan import later_files, model_folders, named, point_folders


def study_of(wildcards):
    return STUDIES[wildcards.study]


def study_files(wildcards):
    return users_files(study_of(wildcards).files)


def study_model_files(wildcards):
    study = study_of(wildcards)
    return users_files(study.files + study.files_of_model(study_model_name(wildcards)))


def study_model_name(wildcards):
    return named(study_of(wildcards).models, wildcards.model)


def study_question_name(wildcards):
    return named(study_of(wildcards).questions, wildcards.question)


def study_level(wildcards):
    # Only the bounds need it to be estimated, so only they run again when it changes.
    study = study_of(wildcards)
    return study.inference["level"] if study.models[study_model_name(wildcards)]["method"] == "bounds" else None


def study_memory(wildcards, attempt):
    return attempt * (1500 + 30 * sum(Path(file).stat().st_size for file in study_of(wildcards).files) // 2**20)


def study_setting(name):
    return lambda wildcards: getattr(study_of(wildcards), name)


def study_inference(name):
    return lambda wildcards: study_of(wildcards).inference[name]


def study_later_files(kind):
    # These are known only once the point answers have been screened.
    def files(wildcards):
        if not study_of(wildcards).questions:
            return []
        return later_files(study_of(wildcards), checkpoints.study_plan.get(study=wildcards.study).output.plan)[kind]

    return files


def run_cores(wildcards):
    settings = workflow.resource_settings
    return min((settings.nodes if workflow.non_local_exec else None) or settings.cores or 1, 10_000)
