#!/bin/sh
# Builds the manual into site/. A warning is an error, and so is a page that would load anything from the network.
set -eu
cd "$(dirname "$0")/../.."
REQUIREMENTS=envs/requirements-docs.txt
. envs/activate.sh

rm -rf site
sphinx-build --quiet --fail-on-warning --conf-dir docs/site . site
if grep -rE --include='*.html' '<(script|link|img)[^>]*(src|href)="(https?:)?//' site; then
    echo "These lines need the network." >&2
    exit 1
fi
echo "Open site/index.html."
