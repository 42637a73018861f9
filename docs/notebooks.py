"""Markdown pages as notebooks, so that the site shows what their code prints and draws."""

import importlib.util
import re

from nbformat import NotebookNode, v4

RUN_MARK = "<!-- The site shows this page with its output. -->"
_PYTHON_BLOCK = re.compile(r"^```python\n(.*?)\n```$", re.S | re.M)


def as_notebook(text: str) -> NotebookNode:
    """A page as a notebook. If it has the mark, its Python blocks are cells, which are run."""
    lacks_r = "rpy2" in text and not importlib.util.find_spec("rpy2")
    parts = _PYTHON_BLOCK.split(text) if RUN_MARK in text and not lacks_r else [text]
    cells = []
    for number, part in enumerate(parts):
        cells.append(v4.new_code_cell(part) if number % 2 else v4.new_markdown_cell(part))
    kernel = {"name": "python3", "display_name": "Python", "language": "python"}
    return v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
