"""The committed results: complete, in step with the code that draws them, and fit to be read."""

import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
from support import ROOT

from flexdemand.replication.config import load_config, paper_names
from flexdemand.replication.tallies import tally

REFERENCE = ROOT / "results" / "reference"
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
MEASURE = """<script>addEventListener("load", () => { document.title = JSON.stringify({
    images: [...document.images].filter(image => image.naturalWidth > 0).length,
    requests: performance.getEntriesByType("resource").length,
    overflow: document.documentElement.scrollWidth > innerWidth,
    lost: [...document.links].filter(link => link.hash && !document.querySelector(link.hash)).length}) })</script>"""


@pytest.mark.parametrize("paper", paper_names(ROOT))
def test_a_paper_was_run_at_todays_settings_and_every_number_is_scored(paper):
    manifest = json.loads((REFERENCE / paper / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["config"] == json.loads(json.dumps(load_config(ROOT, {})[paper])) and not manifest["indicative"]
    scorecard = pd.read_parquet(REFERENCE / "scorecard.parquet").query("paper == @paper")
    published = pd.read_csv(ROOT / "config" / "published" / f"{paper}.csv")
    assert scorecard.query("variant == 'printed'").published.tolist() == pytest.approx(published.published.tolist())
    assert (scorecard.query("verdict != 'reproduced'").reason != "").all()
    assert ((scorecard.cause != "") == (scorecard.verdict == "differs")).all()
    assert ((scorecard.evidence != "") == scorecard.cause.isin(["shown", "probable"])).all()


def test_the_readme_gives_the_scorecards_counts():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    scorecard, claims = (pd.read_parquet(REFERENCE / f"{name}.parquet") for name in ("scorecard", "claims"))
    for paper, rows in scorecard.query("variant == 'printed'").groupby("paper"):
        verdicts = claims.query("paper == @paper and variant == 'printed' and source == 'paper'").verdict
        numbers = tally(rows)["numbers"]
        counts = [(verdicts == name).sum() for name in ("holds", "depends", "fails")]
        counts += [numbers[name] for name in ("reproduced", "inconclusive", "differs", "unknown")]
        assert f"(docs/papers/{paper}.md) | {' | '.join(map(str, counts))} | {numbers['gap']:.0%} |" in readme


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_the_page_opens_offline_in_a_browser(tmp_path):
    (page := tmp_path / "index.html").write_bytes((REFERENCE / "index.html").read_bytes() + MEASURE.encode())
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
    flags += " --disable-sync --window-size=1200,900 --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = [BROWSER, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180).stdout
    figures = len(list(REFERENCE.glob("*/figures/*.png")))
    found = json.loads(re.search("<title>(.*?)</title>", dom)[1])
    assert found == {"images": figures, "requests": 0, "overflow": False, "lost": 0}
