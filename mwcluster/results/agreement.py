"""Clusters against groups that were known beforehand."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError, origin, unknown
from mwcluster.results.record import Record
from mwcluster.tensor import Tensor
from mwcluster.tensor.tables.columns import level_names

OWN_NAMES = "name"
"""The annotation that stands for the slices' own names, where those are their groups."""
_SHOWN = 5  # names that an error gives as examples


def agreement(result: Record, groups: Any, mode: Any = None) -> pd.DataFrame:
    """See `Result.agreement`."""
    from sklearn import metrics

    mode, known = known_groups(result, groups, mode)
    codes, levels = pd.factorize(known, sort=True)
    present = codes >= 0
    if not present.any():
        raise InputError(f"No slice of {result.modes[mode]!r} has a group: all are missing.")
    labels = result.labels[mode][present]
    codes = codes[present]
    table = np.zeros((result.n_clusters[mode], len(levels)), dtype=np.int64)
    np.add.at(table, (labels, codes), 1)
    frame = pd.DataFrame(
        table,
        index=pd.RangeIndex(origin(), len(table) + origin(), name="cluster"),
        columns=pd.Index(level_names(pd.Index(levels)), name=known.name),
    )
    frame.attrs = {
        "mode": result.modes[mode],
        "ari": float(metrics.adjusted_rand_score(codes, labels)),
        "nmi": float(metrics.normalized_mutual_info_score(codes, labels)),
        "n_missing": int((~present).sum()),
    }
    return frame


def agreement_line(frame: pd.DataFrame) -> str:
    """The figures of an agreement, as a sentence."""
    about = frame.attrs
    rest = (
        f" {about['n_missing']} slice(s) with no group are left out." if about["n_missing"] else ""
    )
    return (
        f"The clusters of {about['mode']!r} against {frame.columns.name!r}: "
        f"ARI {about['ari']:.2f}, NMI {about['nmi']:.2f}.{rest}"
    )


def known_groups(owner: Record | Tensor, groups: Any, mode: Any = None) -> tuple[int, pd.Series]:
    """The mode that the groups are for, by default the first that they fit; and each slice's."""
    modes = range(len(owner.shape)) if mode is None else [owner.axes.index(mode)]
    if isinstance(groups, str):
        return _annotation(owner, groups, modes)
    if isinstance(groups, Mapping):  # its keys are names, even if they are numbers
        groups = {str(name): group for name, group in groups.items()}
    given = _as_series(groups)
    has_names = isinstance(groups, Mapping | pd.Series | pd.DataFrame)
    errors = []
    for option in modes:
        try:
            return option, _matched(owner, option, given, has_names)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _annotation(owner: Record | Tensor, name: str, modes: Any) -> tuple[int, pd.Series]:
    frames = owner.annotations
    for mode in modes:
        if name in frames[mode]:
            return mode, frames[mode][name]
    for mode in modes:
        if name == OWN_NAMES and owner.names[mode]:
            return mode, pd.Series(owner.names[mode], name=owner.modes[mode])
    if any(name in (names or ()) for names in owner.names):
        raise InputError(
            f"{name!r} was read as data, so the fit would see the groups. Make its values text, "
            "or remove it and give the groups themselves."
        )
    offered = [column for mode in modes for column in frames[mode]]
    if not offered:
        raise InputError(
            f"The data had no annotations, so give the groups themselves, not {name!r}."
        )
    raise unknown("annotation", name, offered)


def _as_series(groups: Any) -> pd.Series:
    if isinstance(groups, pd.DataFrame):
        if groups.shape[1] not in (1, 2):
            raise InputError("A frame of groups has one column, or the names and then the groups.")
        if groups.shape[1] == 2:
            groups = groups.set_index(groups.columns[0])
        groups = groups.iloc[:, 0]
    if not isinstance(groups, Mapping | pd.Series) and np.ndim(groups) != 1:
        raise InputError("Give one group for each slice, or the name of an annotation.")
    series = pd.Series(groups)
    return series.rename("group" if series.name is None else str(series.name))


def _matched(owner: Record | Tensor, mode: int, given: pd.Series, has_names: bool) -> pd.Series:
    """By name if the groups have names, and otherwise by position."""
    own = pd.Index(owner.axes.labelled(mode))
    n = owner.shape[mode]
    theirs = pd.Index(level_names(given.index))
    by_position = not has_names or theirs.equals(own)
    if not by_position and given.index.dtype.kind in "iu":
        is_default = given.index.equals(pd.RangeIndex(len(given)))
        is_shuffled = set(theirs) == set(own)
        if is_shuffled and not owner.names[mode]:
            raise InputError(
                f"The groups' index is out of order, and the slices of {owner.modes[mode]!r} have "
                "no names to match it to. Sort the groups, or pass their values alone."
            )
        is_foreign = not owner.names[mode] or not theirs.isin(own).any()
        by_position = not is_shuffled and (is_default or is_foreign)
    if by_position:
        if len(given) != n:
            raise InputError(
                f"There are {len(given)} groups, and {owner.modes[mode]!r} has {n} slices "
                f"({_few(own)}). Give one for each, or give them by name."
            )
        return given.reset_index(drop=True)
    if len(strangers := theirs[~theirs.isin(own)]):
        raise InputError(
            f"{len(strangers)} name(s) of the groups are not slices of {owner.modes[mode]!r}: "
            f"{_few(strangers)}. Its slices are {_few(own)}."
        )
    if not theirs.is_unique:
        raise InputError(f"The groups list some names twice: {_few(theirs[theirs.duplicated()])}.")
    return given.set_axis(theirs).reindex(own).reset_index(drop=True)


def _few(names: pd.Index) -> str:
    return ", ".join(map(repr, names[:_SHOWN])) + (", ..." if len(names) > _SHOWN else "")
