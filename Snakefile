# Replicates every table and figure of four papers on demand estimation. See README.md and config/README.md.

from snakemake.utils import min_version

min_version("9.20")

ROOT = str(workflow.current_basedir)


include: "workflow/rules/common.smk"


for name in PLAN.names:

    include: f"workflow/rules/{name}.smk"


include: "workflow/rules/exhibits.smk"
include: "workflow/rules/coverage.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/targets.smk"


rule all:
    default_target: True
    input:
        f"results/{SCALE}/index.html",
        rules.coverage.input,
        STUDY_PAGES,
