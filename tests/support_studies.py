"""A study's jobs, called in this process in the workflow's order. Starting each one apart costs more than its work."""

from pathlib import Path
from types import SimpleNamespace as Named

from flexdemand.studies.answering import answer_questions
from flexdemand.studies.draws import draw_batch
from flexdemand.studies.file import Study, slug
from flexdemand.studies.fitting import fit_model
from flexdemand.studies.page import write_study
from flexdemand.studies.plan import FOLDER, later_files, model_folders, named, point_folders
from flexdemand.studies.preflight import check_study
from flexdemand.studies.remaining import plan_the_rest
from flexdemand.studies.sizes import vary_sizes


def run_study(path):
    """The folder of the results, under the working folder. A model, curve or batch that is there already is kept."""
    study = Study.read(path)
    root, models, points = Path(FOLDER, study.path.stem), model_folders(study), point_folders(study)
    settings = vars(study) | study.inference | {"sizes": study.market_size, "columns": study.columns}
    products, plan = root / "work" / "products.parquet", root / "work" / "plan.json"

    def run(function, inputs, outputs, wildcards=None, **params):
        job = Named(input=Named(**inputs), output=Named(**outputs), params=Named(**settings | params))
        job.wildcards, job.resources = wildcards, Named(run_cores=1)
        function(job)

    run(check_study, {}, {"products": products})
    for (name, model), folder in zip(study.models.items(), models, strict=True):
        if not Path(folder).exists():
            run(fit_model, {}, {"folder": folder}, name=name, model=model)
    for folder, answers in zip(models, points, strict=False):
        run(answer_questions, {"folder": folder}, {"folder": answers})
    later = {"sizes": [], "draws": []}
    if points:
        run(plan_the_rest, {"points": points}, {"answers": root / "point_answers.csv", "plan": plan})
        later = later_files(study, plan)
    for file in (Path(file) for file in later["sizes"] if not Path(file).exists()):
        inputs = {"folder": root / "models" / file.stem, "points": root / "work" / "points" / file.stem}
        run(vary_sizes, inputs, {"curves": file})
    for file in (Path(file) for file in later["draws"] if not Path(file).exists()):
        model, question = named(study.models, file.parts[-3]), named(study.questions, file.parts[-2])
        span = Named(**dict(zip(("bootstrap", "first", "last"), file.stem.split("-"), strict=True)))
        params = {"model": model, "question": question, "changes": study.questions[question]}
        run(draw_batch, {"folder": root / "models" / slug(model)}, {"draws": file}, span, **params)
    inputs = {"products": products, "models": models, "points": points, **later}
    run(write_study, inputs, {"page": root / "index.html", "verdict": root / "verdict.txt"})
    return root
