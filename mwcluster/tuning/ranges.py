"""The numbers of clusters that a call allows, by `n_clusters` or by its grid."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mwcluster.errors import InputError, dimensions, warn
from mwcluster.parameters import Integer, cluster_counts, is_sequence
from mwcluster.tensor.axes import Axes

Sizes = tuple[int | None, ...]


@dataclass(frozen=True)
class Ranges:
    """The numbers of clusters that each mode may have: a rising list, or None for any."""

    allowed: tuple[list[int] | None, ...]

    @classmethod
    def of(cls, value: Any, axes: Axes) -> Ranges | None:
        """From the value of `n_clusters`; None if it holds no range.

        A bare `range` is for every mode, and so is R's `2:8`. But if it has one entry per mode,
        it gives each mode its number, like any other sequence.
        """
        order = len(axes.shape)
        if isinstance(value, range) and len(value) == order:
            warn(
                f"`n_clusters` has one entry for each mode, so it is read as the sizes "
                f"{dimensions(value)}. To choose within it, give the range for a mode, by name "
                "or number."
            )
        elif isinstance(value, range) or _is_a_run(value, order):
            value = [value] * order
        if not (isinstance(value, Mapping) or is_sequence(value)):
            return None
        entries = value.values() if isinstance(value, Mapping) else value
        if not any(map(is_sequence, entries)):
            return None
        entries = axes.by_mode(value, "n_clusters")
        single = [None if is_sequence(entry) else entry for entry in entries]
        allowed = [None if k is None else [k] for k in cluster_counts(single, "n_clusters", axes)]
        for mode, entry in enumerate(entries):
            if is_sequence(entry):
                allowed[mode] = _within_reach(entry, axes, mode)
        return cls(tuple(allowed))

    @classmethod
    def among(cls, requests: Sequence[Sizes | None], order: int) -> Ranges:
        """What some checked values of `n_clusters` allow between them."""
        allowed: list[list[int] | None] = []
        for listed in zip(*(sizes or [None] * order for sizes in requests)):
            allowed.append(None if None in listed else sorted(set(listed)))
        return cls(tuple(allowed))

    def with_size(self, mode: int, k: int) -> Ranges:
        """The same, with one number only for a mode."""
        return Ranges((*self.allowed[:mode], [k], *self.allowed[mode + 1 :]))

    @property
    def fixed(self) -> Sizes:
        """The sizes that are given outright, with None for the others."""
        return tuple(ks[0] if ks and len(ks) == 1 else None for ks in self.allowed)

    def grid(self) -> list[Sizes]:
        """Every combination, with None for the modes that are free."""
        lists: list[Sequence[int | None]] = [ks or [None] for ks in self.allowed]
        return list(itertools.product(*lists))

    def nearest(self, sizes: Sequence[int]) -> tuple[int, ...]:
        """The allowed sizes that are closest to some that were found."""
        return tuple(_closest(ks or [k], k) for ks, k in zip(self.allowed, sizes))


def _is_a_run(value: Any, order: int) -> bool:
    """Whether it is consecutive numbers, and too many of them to be one for each mode."""
    if not is_sequence(value) or len(value) <= order:
        return False
    if not all(isinstance(k, numbers.Real) for k in value):
        return False
    return all(later - earlier == 1 for earlier, later in itertools.pairwise(value))


def _within_reach(entry: Any, axes: Axes, mode: int) -> list[int]:
    """The range, without the numbers that exceed the mode's slices."""
    listed = {Integer()(k, "n_clusters", axes) for k in entry}
    if not listed:
        raise InputError(f"The range of `n_clusters` for {axes.modes[mode]!r} is empty.")
    possible = sorted(k for k in listed if k <= axes.shape[mode])
    if not possible:
        raise InputError(
            f"The range of `n_clusters` for {axes.modes[mode]!r} must hold a number from 1 to "
            f"{axes.shape[mode]}, its number of slices."
        )
    return possible


def _closest(options: Sequence[int], k: int) -> int:
    return min(options, key=lambda option: abs(option - k))
