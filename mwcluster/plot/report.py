"""One HTML page that needs nothing else: the summary, the plots, and the clusters to search."""

import base64
import json
import os
from collections.abc import Mapping
from html import escape
from importlib import resources
from string import Template
from typing import Any

from mwcluster.base.atomic import replacing
from mwcluster.plot import kinds_for, rendered
from mwcluster.results import summary
from mwcluster.results.frames import KINDS
from mwcluster.results.record import Record

_CAPTIONS = {
    "data": "The data, sorted by cluster",
    "blocks": "Block means",
    "tuning": "How the model was chosen",
    "path": "Clusters along the path",
    "dendrogram": "The order of fusion",
    "loadings": "Loadings",
    "variance": "Variance explained",
}


def all_plots(result: Record, data: Any) -> dict[str, bytes]:
    """Every plot that applies, as PNG."""
    return {kind: rendered(result, kind, data) for kind in kinds_for(result, data is not None)}


def write_report(result: Record, path: str | os.PathLike[str], data: Any = None) -> None:
    """Write the page, with the reordered data if that is given."""
    text = page(result, all_plots(result, data))
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def page(result: Record, plots: Mapping[str, bytes]) -> str:
    """The page's HTML. The tables are data that its script shows a screenful of, as text."""
    figures = (
        f'<figure><figcaption>{_CAPTIONS[kind]}</figcaption><img alt="{_CAPTIONS[kind]}" '
        f'src="data:image/png;base64,{base64.b64encode(image).decode()}"></figure>'
        for kind, image in plots.items()
    )
    frames = {kind: KINDS[kind](result).round(4) for kind in ("clusters", "markers")}
    tables = {k: f.to_dict("split", index=False) for k, f in frames.items() if len(f)}
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return Template(template).substitute(
        title=escape(f"mwcluster: {result.method}"),
        facts=summary.html(result, with_modes=True),
        figures="\n".join(figures),
        tables=json.dumps(tables).replace("<", "\\u003c"),
    )
