"""A result in words, for a terminal and for a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from html import escape
from textwrap import wrap

import numpy as np
import pandas as pd

from mwcluster.contract.diagnostics import CHOSEN_BY, SEPARATION, curves_of
from mwcluster.errors import dimensions, origin, printable
from mwcluster.results import finding_frames, frames
from mwcluster.results.frames import brief
from mwcluster.results.record import Record
from mwcluster.slices.grouping import GRAPH
from mwcluster.tensor.variables import COUNT, MEASUREMENT

_NAMES_SHOWN = 6  # about as many as fit on a line
_CLUSTERS_SHOWN = 12  # about as many as fit on a screen
_MARKERS_SHOWN = 3  # at each end, so that the high and the low ones share a line
_SLIGHT = 0.2  # Cohen's small effect
_WIDTH = 100  # characters in a line
_KEY_WIDTH = 10  # the longest heading is "components"
_NO_GAPS = " with no clear gaps, perhaps cuts of a continuum"


def facts(result: Record) -> dict[str, str]:
    """The headline facts."""
    tuning = frames.tuning(result)
    # Each point of a curve is a partition that was compared, though it was never fitted.
    curves = curves_of(result.diagnostics, SEPARATION)
    n_compared = len(tuning) + (0 if curves is None else int((~curves["selected"]).sum()))
    judge = result.diagnostics.get(CHOSEN_BY, result.criterion)
    lines = {
        "method": f"{result.method}, chosen by {judge} from {n_compared} candidate(s)",
        "data": dimensions(f"{n} {mode}" for n, mode in zip(result.shape, result.modes)),
    }
    if others := result._modes_found_by_others():
        lines["method"] += f"; {GRAPH} gave the labels of {', '.join(others)}"
    lines["clusters"] = dimensions(result.n_clusters)
    # If the cases form one group, the blocks explain no more than the variables' own means.
    has_groups = result.n_clusters[0 if result._class_tables else np.argmax(result.shape)] > 1
    if has_groups and not np.isnan(result.explained):
        whole = "departure from independence" if result.model.of_counts else "variance"
        lines["clusters"] += f", explaining {result.explained:.0%} of the {whole}"
    if has_groups and len(telling := finding_frames.variables(result)[: _MARKERS_SHOWN + 1]):
        shares = (f"{row.name} ({row.importance:.0%})" for row in telling.itertuples())
        lines["variables"] = f"most telling: {', '.join(shares)}"
    if result.factors is not None:
        explained = frames.components(result)["cumulative_variance"].dropna()
        share = f", explaining {explained.iloc[-1]:.1%} of the variance" if len(explained) else ""
        lines["components"] = dimensions(result.core.shape) + share
    if result.modules is not None:
        lines["modules"] = str(len(result.modules) or "none")
    searched = [n for n in tuning if result.params.get(n) is not None]
    if searched:
        lines["settings"] = ", ".join(f"{name}={brief(result.params[name])}" for name in searched)
    state = "converged" if result.converged else "NOT converged"
    lines["objective"] = f"{result.objective:.6g}, {state}"
    if result._uncut is not None:
        lines["objective"] += ", before the cut"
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
            line += f" {gaps_in_words(result, row.mode)}" if row.separated else _NO_GAPS
            if not pd.isna(row.silhouette):
                line += f" (silhouette {row.silhouette:.2f})"
        lines.append(line)
    return lines


def gaps_in_words(result: Record, mode: str) -> str:
    """Of a mode that is `separated`, which not all of its borders need to be."""
    clear = finding_frames.borders(result, [result.modes.index(mode)])["separated"]
    if clear.all():
        return "with gaps between them"
    if not clear.any():
        return "with gaps overall, though no one border is clear"
    return f"with gaps overall, clear at {clear.sum()} of {len(clear)} borders"


def levels(result: Record) -> list[str]:
    """For each mode that has other levels than the present one: their numbers of clusters."""
    lines = []
    for mode, own in finding_frames.levels(result).groupby("mode", sort=False):
        if not own["selected"].all():
            sizes = (
                f"[{row.n_clusters}]" if row.selected else row.n_clusters
                for row in own.itertuples()
            )
            lines.append(f"{mode}: {', '.join(map(str, sizes))} clusters")
    return lines


def modules(result: Record) -> list[str]:
    """For each of the strongest modules, a line on its members in each mode."""
    found = result.modules
    if not found:
        return []
    names = [result.axes.labelled(mode) for mode in range(len(result.shape))]
    lines = []
    for module in range(min(len(found), _CLUSTERS_SHOWN)):
        for mode, members in enumerate(found.members(module)):
            number = "" if mode else module + origin()
            listed = _first_few(names[mode][i] for i in members[: _NAMES_SHOWN + 1])
            lines.append(f"  {number:>3}  {len(members)} {result.modes[mode]}: {listed}")
    if len(found) > _CLUSTERS_SHOWN:
        lines.append(f"  and {len(found) - _CLUSTERS_SHOWN} more")
    return lines


def short_text(result: Record) -> str:
    """The `repr`."""
    lines = _laid_out(_overview(result), _WIDTH - 2)
    return "\n".join(["<mwcluster.Result>", *(f"  {line}" for line in lines)])


def full_text(result: Record) -> str:
    """The facts, then each cluster's size, members and markers."""
    lines = _laid_out(_overview(result, with_modes=False), _WIDTH)
    if listed := modules(result):
        lines += ["", "modules, the strongest first:", *listed]
    for mode, verdict in enumerate(verdicts(result)):
        k = result.n_clusters[mode]
        lines += ["", verdict]
        lines += _clusters(result, mode)
        if k > _CLUSTERS_SHOWN:
            lines.append(f"  and {k - _CLUSTERS_SHOWN} more")
    return "\n".join(map(printable, lines))


def html(result: Record) -> str:
    """The facts, the modes and the notes as a table."""
    style = 'style="text-align:left;vertical-align:top"'
    rows = (
        f"<tr><th {style}>{escape(key)}</th><td {style}>{'<br>'.join(map(escape, texts))}</td></tr>"
        for key, texts in _overview(result).items()
    )
    return f"<table>{''.join(rows)}</table>"


def _overview(result: Record, with_modes: bool = True) -> dict[str, list[str]]:
    """The lines under each heading."""
    overview = {key: [text] for key, text in facts(result).items()}
    if with_modes:
        overview["modes"] = verdicts(result)
    if other_levels := levels(result):
        overview["levels"] = other_levels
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


def descriptions(result: Record, mode: int) -> list[str]:
    """For each of a mode's first clusters, a line on its markers; empty if it has none."""
    if result._class_tables and mode == 0:
        return _class_descriptions(result)
    markers = finding_frames.markers(result)
    markers = markers[markers["mode"] == result.modes[mode]]
    # Names say most, and few slices say more than many.
    others = sorted(
        (d for d in range(len(result.shape)) if d != mode),
        key=lambda d: (not _has_own_names(result, d), result.shape[d]),
    )
    telling = [d for d in others if _has_own_names(result, d)] or others[:1]
    markers = markers[markers["other_mode"].isin([result.modes[d] for d in telling])]
    lines = []
    for cluster in range(min(result.n_clusters[mode], _CLUSTERS_SHOWN)):
        own = markers[markers["cluster"] == cluster + origin()]
        own = own.sort_values("score", ascending=False, kind="stable")
        if result.model.of_counts:
            parts = {"most": own[:_NAMES_SHOWN]}
        else:
            high = own[own["score"] > _SLIGHT]
            low = own[own["score"] < -_SLIGHT][::-1]
            parts = {"high": high[:_MARKERS_SHOWN], "low": low[:_MARKERS_SHOWN]}
        listed = [
            f"{word} in {_marker_names(result, top)}" for word, top in parts.items() if len(top)
        ]
        lines.append("; ".join(listed))
    return lines


def _class_descriptions(result: Record) -> list[str]:
    """The levels that are commoner in each class, with their shares, and its high and low means."""
    markers = finding_frames.markers(result)
    means = finding_frames.profiles(result).groupby(["cluster", "name"])["mean"].first()
    types = finding_frames.variables(result).set_index("index")["type"]
    lines = []
    for cluster in range(origin(), min(result.n_clusters[0], _CLUSTERS_SHOWN) + origin()):
        own = markers[(markers["cluster"] == cluster) & (markers["score"].abs() > _SLIGHT)]
        own = own.sort_values("score", key=abs, ascending=False, kind="stable")
        parts = []
        for row in own.drop_duplicates("index")[: _MARKERS_SHOWN + 1].itertuples():
            mean = means.get((cluster, row.name), np.nan)
            if types[row.index] in (MEASUREMENT, COUNT):
                parts.append(f"{'high' if row.score > 0 else 'low'} {row.name} (mean {mean:.4g})")
            else:
                parts.append(f"{row.name} ({mean:.0%})")
        lines.append(", ".join(parts))
    return lines


def _has_own_names(result: Record, mode: int) -> bool:
    names = result.names[mode]
    return names is not None and 2 * len(set(names)) > len(names)


def _marker_names(result: Record, markers: pd.DataFrame) -> str:
    """A name that is a number gets its mode, and a measurement its effect size."""
    names = []
    for row in markers.itertuples():
        name = row.name if row.name.strip("0123456789.-") else f"{row.other_mode} {row.name}"
        names.append(name if result.model.of_counts else f"{name} ({row.score:+.1f})")
    return ", ".join(names)


def _clusters(result: Record, mode: int) -> Iterator[str]:
    names = np.array(result.axes.labelled(mode), dtype=object)
    labels = result.labels[mode]
    for cluster, description in enumerate(descriptions(result, mode)):
        members = pd.Series(names[labels == cluster]).value_counts(sort=False)
        members = members.sort_values(ascending=False, kind="stable")
        listed = (name if n == 1 else f"{name} ({n})" for name, n in members.items())
        yield f"  {cluster + origin():>3}  n={members.sum():<5} {_first_few(listed)}"
        if description:
            yield f"{'':15}{description}"


def _first_few(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:_NAMES_SHOWN]) + (", ..." if len(listed) > _NAMES_SHOWN else "")
