"""A result in words, for a terminal and for a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mwcluster.errors import dimensions, origin
from mwcluster.frames import brief

if TYPE_CHECKING:
    from mwcluster.result import Result

_NAMES_SHOWN = 6
_CLUSTERS_SHOWN = 12


def facts(result: Result) -> dict[str, str]:
    """The headline facts. A decomposition is not made to cluster its loadings for them."""
    tuning = result.frame("tuning")
    lines = {
        "method": f"{result.method}, chosen by {result.criterion} from {len(tuning)} candidate(s)",
        "data": dimensions(f"{n} {mode}" for n, mode in zip(result.shape, result.modes)),
    }
    if result.factors is None:
        lines["clusters"] = dimensions(result.n_clusters)
    else:
        explained = result.frame("components")["cumulative_variance"].dropna()
        share = f", explaining {explained.iloc[-1]:.1%} of the variance" if len(explained) else ""
        lines["components"] = dimensions(result.core.shape) + share
    searched = [n for n in tuning if result.params.get(n) is not None]
    if searched:
        lines["settings"] = ", ".join(f"{name}={brief(result.params[name])}" for name in searched)
    state = "converged" if result.converged else "NOT converged"
    lines["objective"] = f"{result.objective:.6g}, {state}"
    return lines


def short_text(result: Result) -> str:
    """The `repr`."""
    lines = (f"  {key:<10} {printable(text)}" for key, text in facts(result).items())
    return "\n".join(["<mwcluster.Result>", *lines])


def full_text(result: Result) -> str:
    """The facts, then each cluster's size, members and markers."""
    lines = [f"{key:<10} {text}" for key, text in facts(result).items()]
    markers = result.frame("markers")
    for mode, name in enumerate(result.modes):
        k = result.n_clusters[mode]
        lines += ["", f"{name}: {k} cluster(s)"]
        lines += _clusters(result, mode, markers[markers["mode"] == name])
        if k > _CLUSTERS_SHOWN:
            lines.append(f"  and {k - _CLUSTERS_SHOWN} more")
    return "\n".join(map(printable, lines))


def html(result: Result) -> str:
    """The facts as a table."""
    cells = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
    rows = (cells.format(escape(key), escape(text)) for key, text in facts(result).items())
    return f"<table>{''.join(rows)}</table>"


def printable(text: str) -> str:
    """Text with control characters spelt out, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _clusters(result: Result, mode: int, markers: pd.DataFrame) -> Iterator[str]:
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
