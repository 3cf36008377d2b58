"""The manual's examples run, and print what their pages show."""

import re

import pytest
from support import ROOT
from support_manual import differences, run_page, shown

import flexdemand as fd

DOCS = ROOT / "docs"
PAGES = [*sorted((DOCS / "examples").glob("*.md")), DOCS / "pyblp.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_an_example_prints_what_its_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    assert shown(text)
    assert [found for pair in zip(shown(text), run_page(text), strict=True) for found in differences(*pair)] == []
    assert {picture.name for picture in tmp_path.glob("*.*")} == set(re.findall(r"!\[.*\]\((.*)\)", text))


def test_the_readme_quotes_the_worked_merger_and_its_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    readme, merger = (page.read_text(encoding="utf-8") for page in (ROOT / "README.md", DOCS / "examples/merger.md"))
    (quoted,) = shown(readme)
    assert [part for part in quoted.split("  …\n") if part not in shown(merger)[-1]] == []
    (printed,) = run_page(readme.partition("## In Python")[2] + "```text\n```")
    assert "GMM: converged" in printed and "consumer_surplus" in printed


@pytest.mark.parametrize(
    ("printed", "same"),
    [("rho  0.268 in 20", True), ("rho 0.269 in 20", False), ("rho 0.267 in 21", False), ("pi 0.267 in 20", False)],
)
def test_output_may_differ_only_in_spacing_and_rounding(printed, same):
    assert (differences("rho 0.267 in 20", printed) == []) == same


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: (\w+)$", (DOCS / "site/names.rst").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(fd.__all__)
