"""The manual as a site. Its sources are the README, docs/ and vignettes/, as they stand."""

import logging
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from jupyter_client import KernelManager
from sphinx.application import Sphinx

import mwcluster

REFERENCE = ["fitting", "result", "data", "estimators", "extending"]
CONTENTS = {
    "Start here": ["docs/concepts", "vignettes/README", "docs/gallery"],
    "Manual": [
        *(
            "docs/preparing",
            "docs/inputs",
            "docs/studies",
            "docs/tuning",
            "docs/findings",
            "docs/results",
        ),
        *("docs/frames", "docs/cli", "docs/r", "docs/scale", "docs/plugins", "docs/upgrading"),
    ],
    "Methods": ["docs/methods/*"],
    "Reference": ["docs/api", *(f"docs/reference/{page}" for page in REFERENCE)],
    "The project": ["docs/benchmarks", "docs/architecture", "CONTRIBUTING"],
}
VIGNETTES = [
    "getting-started", "findings", "choosing", "sparse-counts", "sparse-hopca", "plugin", "rpy2"
]  # fmt: skip

project = "mwcluster"
release = mwcluster.__version__
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "vignettes/*.md"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

default_role = "literal"  # docstrings mark code with single backticks, as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
myst_heading_anchors = 3

sys.path.insert(0, str(Path(__file__).parent))
nb_custom_formats = {".md": ["notebooks.as_notebook", {}]}
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True
nb_output_stderr = "remove"  # a warning would show the path of the machine that built the site
logging.getLogger("traitlets").setLevel(logging.WARNING)  # or it announces each page
if hasattr(KernelManager, "transport_encryption"):  # without it, each page's kernel warns
    KernelManager.transport_encryption.default_value = "auto"

html_theme = "furo"
html_title = "mwcluster"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar's lists are added here, since they would clutter the pages as Markdown."""
    lists = {root_doc: CONTENTS, "vignettes/README": {"": VIGNETTES}}.get(page, {})
    for caption, pages in lists.items():
        options = [":hidden:", ":glob:"] + ([f":caption: {caption}"] if caption else [])
        source[0] += "\n".join(["\n\n```{toctree}", *options, "", *pages, "```\n"])


def describe_figures(app: Sphinx, page: nodes.document) -> None:
    """Without this, a screen reader would read out the hashed name of each plot's file."""
    for image in page.findall(nodes.image):
        image.setdefault("alt", "The plot that the code above draws")


def add_index(app: Sphinx, error: Any) -> None:
    """A web server looks for index.html, and the first page is the README."""
    redirect = f'<meta http-equiv="refresh" content="0; url={root_doc}.html">'
    Path(app.outdir, "index.html").write_text(redirect)


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("doctree-read", describe_figures)
    app.connect("build-finished", add_index)
