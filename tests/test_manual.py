"""The manual's examples run, and print what their pages show."""

import pytest
from support import ROOT
from support_manual import differences, run_page, shown

DOCS = ROOT / "docs"


@pytest.mark.parametrize("page", sorted((DOCS / "examples").glob("*.md")), ids=lambda page: page.stem)
def test_an_example_prints_what_its_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    assert [found for pair in zip(shown(text), run_page(text), strict=True) for found in differences(*pair)] == []
    drawn = [picture.name for picture in tmp_path.glob("*.*")]
    assert drawn and all(f"]({name})" in text and (page.parent / name).exists() for name in drawn)
