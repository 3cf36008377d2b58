# snakemake --profile profiles/slurm. docs/cluster.md says what to change for your cluster.
executor: slurm
jobs: 100
retries: 2
latency-wait: 30
local-cores: 2
default-resources:
  mem_mb: attempt * 1000
  runtime: attempt * 10
  # slurm_account: my_account
  # slurm_partition: my_partition
