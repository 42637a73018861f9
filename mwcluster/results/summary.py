"""A result in words, for a terminal and for a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from html import escape
from textwrap import wrap

import numpy as np
import pandas as pd

from mwcluster.errors import dimensions, origin
from mwcluster.results import frames
from mwcluster.results.frames import brief
from mwcluster.results.record import Record

_NAMES_SHOWN = 6
_CLUSTERS_SHOWN = 12
_WIDTH = 100
_KEY_WIDTH = 10
_NO_GAPS = " with no clear gaps, so cuts of a continuum"


def facts(result: Record) -> dict[str, str]:
    """The headline facts. A decomposition is not made to cluster its loadings for them."""
    tuning = frames.tuning(result)
    lines = {
        "method": f"{result.method}, chosen by {result.criterion} from {len(tuning)} candidate(s)",
        "data": dimensions(f"{n} {mode}" for n, mode in zip(result.shape, result.modes)),
    }
    if result.factors is None:
        lines["clusters"] = dimensions(result.n_clusters)
    else:
        explained = frames.components(result)["cumulative_variance"].dropna()
        share = f", explaining {explained.iloc[-1]:.1%} of the variance" if len(explained) else ""
        lines["components"] = dimensions(result.core.shape) + share
    searched = [n for n in tuning if result.params.get(n) is not None]
    if searched:
        lines["settings"] = ", ".join(f"{name}={brief(result.params[name])}" for name in searched)
    state = "converged" if result.converged else "NOT converged"
    lines["objective"] = f"{result.objective:.6g}, {state}"
    return lines


def verdicts(result: Record) -> list[str]:
    """For each mode: its number of clusters, and whether they have gaps between them."""
    lines = []
    for row, n in zip(frames.modes(result).itertuples(), result.shape):
        line = f"{row.mode}: {row.n_clusters} clusters"
        if row.n_clusters == 1:
            line = f"{row.mode}: 1 cluster"
        elif row.n_clusters == n:
            line += ", one for each slice"
        elif not pd.isna(row.separated):
            kind = " with gaps between them" if row.separated else _NO_GAPS
            line += kind + (
                "" if pd.isna(row.silhouette) else f" (silhouette {row.silhouette:.2f})"
            )
        lines.append(line)
    return lines


def short_text(result: Record) -> str:
    """The `repr`."""
    lines = _laid_out(_overview(result), _WIDTH - 2)
    return "\n".join(["<mwcluster.Result>", *(f"  {line}" for line in lines)])


def full_text(result: Record) -> str:
    """The facts, then each cluster's size, members and markers."""
    lines = _laid_out(_overview(result, with_modes=False), _WIDTH)
    markers = frames.markers(result)
    for mode, (name, verdict) in enumerate(zip(result.modes, verdicts(result))):
        k = result.n_clusters[mode]
        lines += ["", verdict]
        lines += _clusters(result, mode, markers[markers["mode"] == name])
        if k > _CLUSTERS_SHOWN:
            lines.append(f"  and {k - _CLUSTERS_SHOWN} more")
    return "\n".join(map(printable, lines))


def html(result: Record, with_modes: bool | None = None) -> str:
    """The facts, the modes and the notes as a table."""
    style = 'style="text-align:left;vertical-align:top"'
    rows = (
        f"<tr><th {style}>{escape(key)}</th><td {style}>{'<br>'.join(map(escape, texts))}</td></tr>"
        for key, texts in _overview(result, with_modes).items()
    )
    return f"<table>{''.join(rows)}</table>"


def printable(text: str) -> str:
    """Text with control characters spelt out, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _overview(result: Record, with_modes: bool | None = None) -> dict[str, list[str]]:
    """The lines under each heading. By default, the modes are left out for a decomposition."""
    if with_modes is None:
        with_modes = result.factors is None
    overview = {key: [text] for key, text in facts(result).items()}
    if with_modes:
        overview["modes"] = verdicts(result)
    if result.notes:
        overview["notes"] = list(result.notes)
    return overview


def _laid_out(overview: dict[str, list[str]], width: int) -> list[str]:
    """Two columns, with the notes wrapped."""
    lines = []
    for key, texts in overview.items():
        texts = [printable(text) for text in texts]
        if key == "notes":
            room = width - _KEY_WIDTH - 1
            texts = [line for text in texts for line in wrap(text, room, subsequent_indent="  ")]
        for number, text in enumerate(texts):
            heading = "" if number else key
            lines.append(f"{heading:<{_KEY_WIDTH}} {text}")
    return lines


def _clusters(result: Record, mode: int, markers: pd.DataFrame) -> Iterator[str]:
    names, labels = np.array(result.axes.labelled(mode), dtype=object), result.labels[mode]
    for cluster in range(min(result.n_clusters[mode], _CLUSTERS_SHOWN)):
        members = pd.Series(names[labels == cluster]).value_counts(sort=False)
        members = members.sort_values(ascending=False, kind="stable")
        listed = (name if n == 1 else f"{name} ({n})" for name, n in members.items())
        yield f"  {cluster + origin():>3}  n={members.sum():<5} {_first_few(listed)}"
        own = markers[markers["cluster"] == cluster + origin()]
        for other, top in own.groupby("other_mode", sort=False):
            yield f"{'':15}top {other}: {_first_few(top['name'])}"


def _first_few(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:_NAMES_SHOWN]) + (", ..." if len(listed) > _NAMES_SHOWN else "")
