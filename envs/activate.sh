# Sourced from the project's folder, with REQUIREMENTS set: makes .venv if need be, and puts it on the PATH.
# Set PYTHON to choose the interpreter.

if ! .venv/bin/python -m pip --version >/dev/null 2>&1; then
    found=""
    for python in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            found=$python
            break
        fi
    done
    if [ -z "$found" ]; then
        echo "flexdemand needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
        exit 1
    fi
    "$found" -m venv --clear .venv
fi

# The stamp is written last, so an install that was stopped starts again. It holds the folder, which may have moved.
stamp=".venv/$(basename "$REQUIREMENTS").installed"
wanted=$({ pwd -P; cat pyproject.toml envs/requirements.txt "$REQUIREMENTS"; } | cksum)
if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
    echo "Installing $REQUIREMENTS into .venv. This takes a minute or two, once." >&2
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --requirement "$REQUIREMENTS"
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-deps --editable .
    echo "$wanted" >"$stamp"
fi

export PATH="$PWD/.venv/bin:$PATH"
