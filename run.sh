#!/bin/sh
# Runs the workflow on all cores. Arguments go to Snakemake: ./run.sh sieve_table_1 --config scale=quick
set -eu
cd "$(dirname "$0")"
REQUIREMENTS=${REQUIREMENTS:-envs/requirements.txt}
. envs/activate.sh
exec python -m snakemake "$@"
