from flexdemand.replication.steps import run_step

run_step(snakemake)
