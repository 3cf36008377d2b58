#!/bin/sh
# Runs the tests with the oldest release of each dependency that pyproject.toml allows, in an empty environment.
# Run ./test.sh first, which does not run this. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

.venv/bin/python - >"$work/oldest.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    print("\n".join(tomllib.load(file)["project"]["dependencies"]).replace(">=", "=="))
PYTHON
.venv/bin/python -m venv "$work/venv"
export PATH="$work/venv/bin:$PATH" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
python -m pip install --quiet --constraint "$work/oldest.txt" --editable . hypothesis pytest pytest-xdist xlwt
pytest --numprocesses auto --dist loadfile "$@"
