from flexdemand.replication.jobs import run_batch

run_batch(snakemake)
