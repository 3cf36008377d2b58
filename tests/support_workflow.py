"""Running the workflow as a user would, in a folder of its own."""

import os
import re
import shutil
import subprocess
import sys

from support import ROOT

COMMAND = [sys.executable, "-c", "import sys; from flexdemand.cli import main; sys.exit(main())"]


def flexdemand(folder, *arguments, status=0):
    """The command's output. If the folder holds a copy of the project, that copy runs."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=folder, env=environment(folder), capture_output=True, encoding="utf-8"
    )
    assert done.returncode == status, (done.stdout + done.stderr)[-4000:]
    return done.stdout + done.stderr


def environment(folder):
    return os.environ | {"PYTHONPATH": str((folder if (folder / "src").exists() else ROOT) / "src")}


def copy_project(folder):
    for name in ("src", "config", "envs", "profiles", "workflow"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "Snakefile", folder)


def rules_run(output):
    return sorted(re.findall(r"^(?:local)?rule (\w+):$", output, re.MULTILINE))
