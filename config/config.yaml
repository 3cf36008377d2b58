# paper: the papers' replication counts. quick: every exhibit, with fewer replications and draws. smoke: tiny, for tests.
scale: paper
# Every random number of a run derives from this.
seed: 20260224
# The folder that `redraw` reads and `publish` writes. By default, results/reference beside the Snakefile.
reference: null
