"""Sphinx's settings. The sources are the repository's Markdown pages, where they lie, so their links work in both."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import flexdemand

COVERAGE = "results/reference/coverage/index"

project = "flexdemand"
release = flexdemand.__version__

root_doc = "README"
include_patterns = ["README.md", "docs/**", "config/README.md", f"{COVERAGE}.md"]
exclude_patterns = [".*", "site"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that prices in dollars stay text
myst_heading_anchors = 3
highlight_language = "text"

autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_custom_sections = [("Attributes", "params_style")]  # an entry may name several
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"flexdemand {release}"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser will not fetch the excerpts from a local file


def write_math(translator, node):
    """Browsers draw MathML themselves, so formulas need no script and no network."""
    block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext(), as_block=block)
    translator.body.append(f'<div class="formula">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def add_contents(app, name, source):
    """The sidebar is the README's table of pages, with a part for each row, and then the reference."""
    if name != root_doc:
        return
    rows = re.findall(r"^\| (\w[^|]*) \| (\[.*) \|$", source[0].partition("\n## Manual\n")[2], re.MULTILINE)
    parts = {part: re.findall(r"\]\(([^)#]+)\.md\)", links) for part, links in rows}
    parts["API reference"] = ["docs/site/names", "docs/site/results"]
    for part, pages in parts.items():
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {part}", *pages, "```", ""])


def add_title(app, name, source):
    """A run's Markdown is a row of tables, each under a small heading."""
    if name == COVERAGE:
        source[0] = "# Do our intervals cover?\n\n" + re.sub(r"^#+ ", "## ", source[0], flags=re.MULTILINE)


def add_front_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
    app.connect("source-read", add_contents)
    app.connect("source-read", add_title)
    app.connect("build-finished", add_front_page)
