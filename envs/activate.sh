# Sourced from the project's folder, with REQUIREMENTS set: makes .venv if need be, and puts it on the PATH.
# Set PYTHON to choose the interpreter.

# The first Python from 3.11 to 3.$1.
python_up_to() {
    for python in python3 python3.13 python3.12 python3.11 python; do
        if "$python" -c "import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, $1))" 2>/dev/null; then
            echo "$python"
            return
        fi
    done
}

if ! .venv/bin/python -m pip --version >/dev/null 2>&1; then
    found=${PYTHON:-$(python_up_to 13)}
    if [ -z "$found" ]; then
        found=$(python_up_to 99)
        [ -z "$found" ] || echo "After Python 3.13, some pinned packages must be compiled. If that fails, install" \
            "Python 3.13, remove .venv and run this again." >&2
    fi
    if ! "$found" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        echo "flexdemand needs Python 3.11 or later${PYTHON:+, which $PYTHON is not}." \
            "Install it, or set PYTHON to its path." >&2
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
