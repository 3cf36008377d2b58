# Mean CPU seconds of a job, for the forecast that opens a run: cpu_seconds / jobs in a run's manifests. At paper scale
# the reference results' own record of each job comes first.
exhibit: 1.8
paper: {bundles: 80, coverage: 39, nonparametric: 48, outside_share: 34, sieve: 36, studies: 10}
quick: {bundles: 5.2, nonparametric: 7.0, outside_share: 5.1, sieve: 3.4, studies: 4}
smoke: {bundles: 1.8, nonparametric: 2.2, outside_share: 2.2, sieve: 1.8, studies: 3}
