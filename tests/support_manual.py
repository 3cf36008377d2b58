"""Runs a page of the manual as a reader would. A `text` block shows what the blocks since the last one printed.

To write a page's output and pictures anew:

    python tests/support_manual.py docs/examples/cereal.md
"""

import base64
import contextlib
import io
import re
import shutil
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from support import ROOT
from support_studies import run_study

from flexdemand.display.figures import figure_style

BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"([-−]?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def run_page(text):
    """What is printed, warnings included, up to each `text` block. Files are written to the working folder."""
    scope, printed, outputs = {}, io.StringIO(), []
    plt.switch_backend("agg")
    with contextlib.redirect_stdout(printed), warnings.catch_warnings(), figure_style():
        warnings.showwarning = lambda message, kind, *_: print(f"{kind.__name__}: {message}")
        for language, code in BLOCK.findall(text):
            if language == "python":
                exec(code, scope)
            elif language == "sh" and code.startswith("flexdemand study "):
                print(_verdict(ROOT / code.split()[2]))
            elif language == "text":
                outputs.append(printed.getvalue())
                printed.seek(0)
                printed.truncate()
    plt.close("all")
    return outputs


def _verdict(study):
    """The study's first figure is saved under the study's name."""
    with contextlib.redirect_stdout(None):
        results = run_study(study)
    image = re.search(r"data:image/svg\+xml;base64,([^\"]+)", (results / "index.html").read_text(encoding="utf-8"))
    Path(study.name).with_suffix(".svg").write_bytes(base64.b64decode(image[1]))
    return (results / "verdict.txt").read_text(encoding="utf-8")


def shown(text):
    return [code for language, code in BLOCK.findall(text) if language == "text"]


def differences(shown, printed):
    """Spacing does not count. A decimal may be off by one in its last digit, and any number by 0.2%."""
    ours, theirs = NUMBER.split(shown), NUMBER.split(printed)
    found = [(a, b) for a, b in zip(ours[::2], theirs[::2], strict=False) if a.split() != b.split()]
    found += [(a, b) for a, b in zip(ours[1::2], theirs[1::2], strict=False) if not _close(a, b)]
    return found if len(ours) == len(theirs) else [*found, (shown, printed)]


def _close(shown, printed):
    digits, _, exponent = shown.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2])) if "." in digits else 0.0
    a, b = (float(number.replace("−", "-")) for number in (shown, printed))
    return abs(a - b) <= max(1.01 * last_digit, 0.002 * abs(a))


def rewrite(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outputs = iter(run_page(text))
        for picture in [*Path().glob("*.png"), *Path().glob("*.svg")]:
            shutil.copy(picture, page.parent)

    def block(match):
        if match[1] != "text":
            return match[0]
        lines = [textwrap.fill(line, 108, subsequent_indent="  ") for line in next(outputs).rstrip().splitlines()]
        return "\n".join(["```text", *lines, "```"])

    page.write_text(BLOCK.sub(block, text), encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        rewrite(Path(name).resolve())
