#!/bin/sh
# Installs the package into an empty environment outside the checkout, from a built wheel or, given "git", from this
# repository's last commit. Then it redraws the replication, estimates one exhibit and runs a study. Run ./test.sh first.
set -eu
cd "$(dirname "$0")/../.."
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH

if [ "${1:-wheel}" = git ]; then
    package="git+file://$root"
else
    .venv/bin/python -m build --outdir "$work" . >/dev/null
    package=$(echo "$work"/*.whl)
fi
.venv/bin/python -m venv "$work/venv"
"$work/venv/bin/python" -m pip install --quiet --constraint envs/requirements.txt "$package"
cd "$work"
run() { venv/bin/flexdemand "$@" >log 2>&1 || { tail -n 60 log; exit 1; }; }

run replicate redraw
venv/bin/python - "$root/results/reference" <<'PYTHON'
import sys

import pandas as pd

for name in ("scorecard.parquet", "claims.parquet"):
    pd.testing.assert_frame_equal(*(pd.read_parquet(f"{top}/{name}") for top in ("results/redraw", sys.argv[1])))
PYTHON
run replicate outside_share_theorem_3
cmp results/paper/outside_share/tables/theorem_3.md "$root/results/reference/outside_share/tables/theorem_3.md"

cat >study.yaml <<'YAML'
format: 1
products: {dataset: nevo_products}
specification: {linear: 0 + prices, absorb: [product_ids]}
models: {mixed_logit: {}}
questions: {merger: {merge: [1, 2]}}
draws: 5
YAML
run study study.yaml
grep -q "^merger,mixed_logit,prices_affected,[0-9]" results/studies/study/answers.csv
echo "The installed package works."
