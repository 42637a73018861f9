"""Modules or clusters as a .gmt file of gene sets, which enrichment tools read."""

import re
from pathlib import Path

import numpy as np

from mwcluster.errors import InputError, origin, warn
from mwcluster.results.record import Record

_BREAKS = re.compile("[\x00-\x1f\x7f\x85\u2028\u2029]+")


def write_gmt(result: Record, path: Path, mode: int | str | None) -> None:
    """A line for each module, or else for each cluster: its name, a description and its members."""
    position = int(np.argmax(result.shape)) if mode is None else result.axes.index(mode)
    given = result.axes.labelled(position)
    names = np.array([_BREAKS.sub(" ", name) or " " for name in given], dtype=object)
    if changed := [name for name, plain in zip(given, names) if name != plain]:
        warn(
            f"{len(changed)} name(s), such as {changed[0]!r}, are empty or hold a tab or a line "
            "break, which a .gmt file cannot. They have a space there, so two may now be alike."
        )
    what = "module"
    if (modules := result.modules) is None:
        what = "cluster"
        labels = result.labels[position]
        sets = [np.flatnonzero(labels == cluster) for cluster in range(labels.max() + 1)]
    else:
        sets = [modules.members(module)[position] for module in range(len(modules))]
    if not sets:
        raise InputError("This fit has no module, so there is no set to write.")
    description = _BREAKS.sub(" ", f"{result.modes[position]}, by {result.method}")
    lines = (
        "\t".join([f"{what}_{number}", description, *names[members]]) + "\n"
        for number, members in enumerate(sets, origin())
    )
    path.write_text("".join(lines), encoding="utf-8", newline="\n")
