"""One HTML page that needs nothing else: the findings, the plots, and tables to search."""

import base64
import json
import os
from collections.abc import Mapping
from html import escape
from importlib import resources
from string import Template
from typing import Any

from mwcluster.base.atomic import replacing
from mwcluster.errors import origin
from mwcluster.plot import kinds_for, rendered
from mwcluster.plot.sides import members_or_sizes
from mwcluster.registry import registry
from mwcluster.results import procedure, summary
from mwcluster.results.agreement import agreement, agreement_line, known_groups
from mwcluster.results.frames import KINDS
from mwcluster.results.record import Record

_CAPTIONS = {
    "data": "The data, sorted by cluster",
    "curves": "Each cluster's mean curve",
    "blocks": "The blocks",
    "levels": "Coarser and finer levels",
    "tuning": "How the model was chosen",
    "path": "Clusters along the path",
    "dendrogram": "How the clusters merge",
    "profiles": "Each cluster's profile",
    "variables": "The variables that matter most",
    "scores": "The slices on their first two scores",
    "loadings": "Loadings",
    "variance": "Variance explained",
}


def all_plots(result: Record, data: Any, groups: Any = None) -> dict[str, bytes]:
    """Every plot that applies, as PNG. Known groups are drawn where they can be."""
    options: dict[str, dict[str, Any]] = {}
    if groups is not None:
        mode, known = known_groups(result, groups)
        other = max(
            (d for d in range(len(result.shape)) if d != mode), key=result.shape.__getitem__
        )
        shown = [result.modes[d] for d in sorted([mode, other])]
        options["data"] = {"modes": shown, "annotate": {known.name: groups}}
        options["scores"] = {"groups": groups}
    kinds = kinds_for(result, data is not None)
    return {kind: rendered(result, kind, data, **options.get(kind, {})) for kind in kinds}


def write_report(
    result: Record, path: str | os.PathLike[str], data: Any = None, groups: Any = None
) -> None:
    """Write the page, with the reordered data if that is given."""
    text = page(result, all_plots(result, data, groups), groups)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def page(result: Record, plots: Mapping[str, bytes], groups: Any = None) -> str:
    """The page's HTML. The tables are data that its script shows a screenful of, as text."""
    captions = _CAPTIONS | {
        name: escape(kind.caption or name) for name, kind in registry().items["plot"].items()
    }
    first, *others = (
        f'<figure><figcaption>{captions[kind]}</figcaption><img alt="{captions[kind]}" '
        f'src="data:image/png;base64,{base64.b64encode(image).decode()}"></figure>'
        for kind, image in plots.items()
    )
    tables = {}
    for title, kind in ("clusters", "slices"), ("markers", "markers"), ("modules", "modules"):
        if len(frame := KINDS[kind](result).round(3)):
            plain = frame.astype(object).where(frame.notna(), "")
            tables[title] = plain.to_dict("split", index=False)
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return Template(template).substitute(
        title=escape(f"mwcluster: {result.method}"),
        findings=_findings(result) + ("" if groups is None else _agreement(result, groups)),
        picture=first,
        facts=summary.html(result),
        figures="\n".join(others),
        tables=json.dumps(tables).replace("<", "\\u003c"),
    )


def _findings(result: Record) -> str:
    """Each mode's verdict, a line for each of its clusters, and how they were found."""
    facts = summary.facts(result)
    parts = [f"<p>The data is {escape(facts['data'])}. Its clusters are {facts['clusters']}.</p>"]
    if listed := "\n".join(summary.modules(result)):
        parts.append(f"<h3>Modules, the strongest first</h3><pre>{escape(listed)}</pre>")
    for mode, verdict in enumerate(summary.verdicts(result)):
        members = members_or_sizes(result.labels[mode], result.names[mode])
        lines = (
            f"<li><b>{cluster + origin()}</b> ({escape(members[cluster])}) {escape(text)}</li>"
            for cluster, text in enumerate(summary.descriptions(result, mode))
        )
        parts.append(f"<h3>{escape(verdict)}</h3><ul>{''.join(lines)}</ul>")
    paragraphs = (f"<p>{escape(line)}</p>" for line in procedure.text(result).splitlines() if line)
    parts.append(
        f"<details><summary>For a methods section</summary>{''.join(paragraphs)}</details>"
    )
    return "\n".join(parts)


def _agreement(result: Record, groups: Any) -> str:
    frame = agreement(result, groups)
    return f"<h3>{escape(agreement_line(frame))}</h3>{frame.to_html(border=0, max_cols=30)}"
