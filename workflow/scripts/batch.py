from flexdemand.replication.steps import run_batch

run_batch(snakemake)
