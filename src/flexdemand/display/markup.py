"""Tables as Markdown, LaTeX and CSV. Every label is text: nothing in it can become markup."""

import re

import pandas as pd
from pylatexenc.latexencode import RULE_CALLABLE, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

from flexdemand.display.tables import Cell, Panel, Table, lines_of

ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
SCRIPTS = {
    **{char: f"_{{{plain}}}" for char, plain in zip("₀₁₂₃₄₅₆₇₈₉ᵢⱼₖₜ", "0123456789ijkt", strict=True)},
    **{char: f"^{{{plain}}}" for char, plain in zip("⁰⁴⁵⁶⁷⁸⁹⁻ᵀ", "0456789-T", strict=True)},
    "−": "-",
    "|": "|",
}


def csv(frame: pd.DataFrame) -> str:
    """An apostrophe goes before any text that a spreadsheet would run as a formula."""

    def guarded(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and re.match(r"[\t\r]|\s*[-=+@]", value) else value

    return frame.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n")


def markdown(table: Table) -> str:
    parts = [f"### {markdown_text(table.heading)}"]
    for panel in table.panels():
        if panel.heading:
            parts.append(f"**{markdown_text(panel.heading)}**")
        rows = [["", *panel.columns]]
        rows += [[row, *(" ".join(lines_of(cell)) for cell in cells)] for row, cells in panel.rows.items()]
        lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in rows]
        lines.insert(1, "|:--|" + "--:|" * len(panel.columns))
        parts.append("\n".join(lines))
    return "\n\n".join([*parts, *map(markdown_text, table.all_notes())]) + "\n"


def markdown_text(text: str) -> str:
    # Brackets alone are harmless; a link needs "](". An underscore inside a word is harmless too.
    return re.sub(r"[\\`*|<>&~$]|(?<=\])\(|(?<!\w)_|_(?!\w)", lambda match: "\\" + match[0], " ".join(text.split()))


def latex(table: Table) -> str:
    """A ``table`` float, shrunk to the page if need be. It needs the packages booktabs and adjustbox."""
    body = " \\\\\\addlinespace[1em]\n".join(map(_latex_panel, table.panels()))
    return "\n".join(
        [
            r"% Needs \usepackage[T1]{fontenc} and \usepackage{booktabs,adjustbox}.",
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{latex_text(table.heading)}}}",
            r"\begin{adjustbox}{max width=\linewidth, max totalheight=0.75\textheight}",
            r"\begin{tabular}{@{}l@{}}",
            body,
            r"\end{tabular}",
            r"\end{adjustbox}",
            r"\par\smallskip",
            rf"\parbox{{\linewidth}}{{\footnotesize {latex_text(' '.join(table.all_notes()))}}}",
            r"\end{table}",
            "",
        ]
    )


def latex_text(text: str) -> str:
    return _ENCODER.unicode_to_latex(" ".join(text.split()))


def _latex_panel(panel: Panel) -> str:
    def stacked(cell: Cell | None) -> str:
        lines = [f"{{{latex_text(line)}}}" for line in lines_of(cell)]
        return lines[0] if len(lines) == 1 else r"\begin{tabular}[t]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"

    # The braces stop a label that starts with "[" or "*" from being read as an argument of the line break before it.
    rows = [" & ".join([f"{{{latex_text(row)}}}", *map(stacked, cells)]) + r" \\" for row, cells in panel.rows.items()]
    return "\n".join(
        [
            *([rf"\textit{{{latex_text(panel.heading)}}} \\"] if panel.heading else []),
            rf"\begin{{tabular}}{{l{'r' * len(panel.columns)}}}",
            r"\toprule",
            " & ".join(["", *map(latex_text, panel.columns)]) + r" \\",
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
        ]
    )


def _mathematics(text: str, position: int) -> tuple[int, str] | None:
    """Accented symbols, subscripts and signs, which the standard rules leave to fonts that pdfLaTeX lacks."""
    char, following = text[position], text[position + 1 : position + 2]
    if following in ACCENTS and char.isalpha():
        return 2, rf"\ensuremath{{\{ACCENTS[following]}{{{latex_text(char)}}}}}"
    return (1, rf"\ensuremath{{{SCRIPTS[char]}}}") if char in SCRIPTS else None


_ENCODER = UnicodeToLatexEncoder(
    conversion_rules=[UnicodeToLatexConversionRule(RULE_CALLABLE, _mathematics), "defaults"], unknown_char_warning=False
)
