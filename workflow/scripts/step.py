from flexdemand.replication.jobs import run_step

run_step(snakemake)
