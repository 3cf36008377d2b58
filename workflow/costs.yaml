# Mean CPU seconds of a job, for the forecast that opens a run: cpu_seconds / jobs in a run's manifests. At paper scale
# the reference results' own record of each job comes first.
exhibit: 2
paper: {bundles: 30, nonparametric: 30, outside_share: 15, sieve: 30, studies: 8}
quick: {bundles: 5, nonparametric: 5, outside_share: 5, sieve: 5, studies: 4}
smoke: {bundles: 2, nonparametric: 2, outside_share: 2, sieve: 2, studies: 3}
