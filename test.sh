#!/bin/sh
# Lint, types and tests. Arguments go to pytest: ./test.sh -k bounds
set -eu
cd "$(dirname "$0")"
REQUIREMENTS=envs/requirements-dev.txt
. envs/activate.sh
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

ruff check .
ruff format --check .
snakefmt --check Snakefile workflow
lint-imports
mypy
pytest --numprocesses auto --dist loadfile "$@"
