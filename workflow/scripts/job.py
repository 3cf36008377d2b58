from flexdemand.jobs.running import logged, resolve

with logged(snakemake):
    resolve(snakemake.params.call)(snakemake)
