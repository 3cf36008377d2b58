import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from support import ROOT, simulate

import flexdemand as fd
from flexdemand.display.markup import csv, latex, markdown
from flexdemand.display.tables import Cell, Table, cells_of, lines_of, number

ODD = [r"\input{x} 50% & $5_#^~", "[a](b) <b>|*", "=1+1", "σ̂₁ − Müsli"]
TABLE = Table("A & B", [Cell(label, label, 1.0) for label in ODD], ODD)


def test_numbers_and_what_stands_beside_them():
    assert [number(value) for value in (-1234.56, 0.012346, 3e-6, np.nan)] == ["−1,235", "0.01235", "3.0e−06", "n/a"]
    assert number(-0.0004, 2) == "0.00"
    cell = Cell("a", "b", 1.5, mc_error=0.1, std_error=0.2, lower=1, upper=2, truth=1.4, digits=1)
    assert lines_of(cell) == ["1.5", "±0.1", "(0.2)", "[1.0, 2.0]", "truth 1.4"]
    assert lines_of(cells_of(Table("", [cell]).frame())[0]) == lines_of(cell)


def test_labels_stay_text():
    assert r"\input" not in latex(TABLE) and r"50\% \& \$5\_\#" in latex(TABLE)
    assert r"[a]\(b) \<b\>\|\*" in markdown(TABLE)
    found = pd.read_csv(io.StringIO(csv(pd.DataFrame({"@a": ["=1+1", " -x", "ok"], "b": -1.5}))))
    assert found.to_dict("list") == {"'@a": ["'=1+1", "' -x", "ok"], "b": [-1.5] * 3}


def test_fits_stand_side_by_side():
    data, spec = fd.Markets(simulate(sigma=0)), fd.Specification(linear="0 + prices + x", absorb=["product_ids"])
    fit, bounds = fd.fit_mixed_logit(data, spec), fd.fit_bounds(data, spec, outside_share=(0.1, 0.99))
    (estimate, error), (lower, upper) = fit.estimates.iloc[1, :2], bounds.estimates.iloc[1, :2]
    table = fd.compare_fits({"R&D": fit, "Bounds": bounds}, digits=2)
    assert f"| x | {estimate:.2f} ({error:.2f}) | [{lower:.2f}, {upper:.2f}] |" in table.to_markdown()
    assert r"& R\&D & Bounds" in table.to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_reference_tables_and_odd_labels_compile(tmp_path):
    tables = [path.read_text(encoding="utf-8") for path in sorted((ROOT / "results" / "reference").rglob("*.tex"))]
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs,adjustbox}\begin{document}"
    text = "\n\\clearpage\n".join([preamble, latex(TABLE), *tables, r"\end{document}"])
    (tmp_path / "all.tex").write_text(text, encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
