# paper: the papers' replication counts. quick: every exhibit, with fewer replications and draws. smoke: tiny, for tests.
scale: paper
# Every random number of a run derives from this.
seed: 20260224
# The folder that `redraw` reads and `publish` writes. By default, results/reference beside the Snakefile.
reference: null
# Study files, looked for in the working folder and then beside the Snakefile. docs/studies.md has their format.
studies: [config/studies/cereal.yaml, config/studies/automobiles.yaml, config/studies/two_categories.yaml]
