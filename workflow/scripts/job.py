from flexdemand.replication.jobs import logged, resolve

with logged(snakemake):
    resolve(snakemake.params.call)(snakemake)
