"""The step `adjust`, which removes what batches or a covariate add to a mode's slices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats

from mwcluster import InputError, Step, Tensor
from mwcluster.errors import unknown, warn
from mwcluster.numerics.partition import sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.slices.scores import PrincipalAxes, principal_axes
from mwcluster.tensor.annotations import is_named_like_a_batch, share_told_by
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import MEASUREMENTS, Kind
from mwcluster.typing import Array, Cells
from mwcluster_studies.curves import filled_by_curves
from mwcluster_studies.matching import matched_pairs, some_of_each
from mwcluster_studies.patterns import less_patterns, values_at

_AXES = 30
_CHANCE = 0.01  # that batches given at random are taken to differ
_APART = 0.8  # of one axis's variance; batches that hold so much do not overlap on it
_FOLLOWED = 0.8  # of what there is to tell of a slice's batch


@dataclass(frozen=True, eq=False)
class Adjust(Step):
    """Each slice less its batch's offset, or less its covariate times the slopes.

    Attributes:
        mode: The mode that has the annotation.
        annotation: Its name.
        batches: Their names; none for a covariate.
        values: Each slice's batch, by position; or its covariate.
        weights: Slices × patterns: the sums of slices that gave the patterns.
        patterns: Each batch's offset, or the slopes, in the shape of a slice.
        was_apart: Whether the batches did not overlap.
    """

    name = "adjust"

    mode: int
    annotation: str
    batches: tuple[str, ...]
    values: Array
    weights: Array
    patterns: Array
    was_apart: bool

    @classmethod
    def read_argument(cls, text: str | None, tensor: Tensor) -> tuple[int, str]:
        if not text:
            raise InputError("The step 'adjust' needs an annotation, as in 'adjust:batch'.")
        modes = [mode for mode, frame in enumerate(tensor.annotations) if text in frame]
        if not modes:
            if known := [name for frame in tensor.annotations for name in frame]:
                raise unknown("annotation", text, known)
            raise InputError(
                f"The data has no annotations, so none is {text!r}. Give `adjust` one value for "
                f"each slice of {tensor.modes[0]!r}."
            )
        _require_complete(tensor, modes[0], text)
        return modes[0], text

    @classmethod
    def learn(cls, tensor: Tensor, argument: tuple[int, str]) -> Self | str:
        mode, name = argument
        column = tensor.annotations[mode][name]
        if column.nunique() == 1:
            return f"Every slice has the same {name!r}, so nothing was adjusted for it"
        batches: tuple[str, ...] = ()
        values = column.to_numpy()
        if _holds_batches(column, name):
            values, levels = pd.factorize(_as_text(column), sort=True)
            batches = tuple(levels)
            _check_sizes(np.bincount(values), batches, name)
        if tensor.axes.time is not None and tensor.observed:  # too gappy for principal axes
            tensor = filled_by_curves(tensor)
        spectrum, axes = principal_axes(tensor, mode)
        points = spectrum.scores[:, spectrum.values[: spectrum.scores.shape[1]] > 0][:, :_AXES]
        share = _largest_share(points, values, len(batches))
        if share is None:
            return f"The slices differ by {name!r} no more than by chance, so nothing was removed"
        if batches:
            weights = _offset_weights(points, values)
        else:
            centred = values - values.mean()
            weights = (centred / (centred @ centred))[:, None]
        patterns = _patterns(tensor, mode, weights, axes)
        return cls(mode, name, batches, values, weights, patterns, share > _APART)

    def apply(self, tensor: Tensor) -> Tensor:
        return self._less(tensor, self._amounts(self.values))

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        """New slices of our own mode bring their own batches, and others get their own offsets."""
        if mode != self.mode:
            axes = principal_axes(slices, self.mode)[1] if slices.observed else None
            patterns = _patterns(slices, self.mode, self.weights, axes)
            return replace(self, patterns=patterns).apply(slices)
        if self.annotation not in slices.annotations[mode]:
            warn(
                f"The new slices have no {self.annotation!r}, so they are placed unadjusted. Give "
                "it as `adjust`, or as an annotation or a column of theirs."
            )
            return slices
        _require_complete(slices, mode, self.annotation)
        column = slices.annotations[mode][self.annotation]
        if not self.batches:
            if column.dtype.kind != "f":
                raise InputError(f"{self.annotation!r} was fitted as numbers, and now holds text.")
            return self._less(slices, self._amounts(column.to_numpy()))
        known = pd.Index(self.batches).get_indexer(_as_text(column))
        if (known < 0).any():
            warn(
                f"The batch {_as_text(column)[known.argmin()]!r} was not in the fitted data, so "
                "its slices are placed unadjusted. Fit all the batches together to adjust it."
            )
        return self._less(slices, self._amounts(known))

    def undo(self, values: Array, cells: Cells) -> Array:
        added = values_at(self._amounts(self.values), self.patterns, self.mode, cells)
        return np.asarray(values + added)

    def setting(self, axes: Axes) -> str:
        return f"adjust:{self.annotation}"

    def describe(self, axes: Axes) -> str:
        mode = axes.modes[self.mode]
        if not self.batches:
            return f"The number {self.annotation!r} was regressed out of the slices of {mode!r}"
        return (
            f"The slices of {mode!r} were adjusted for the {len(self.batches)} batches of "
            f"{self.annotation!r}, each by its offset among mutual nearest neighbours"
        )

    def find_doubt(self, labels: Sequence[Array], separated: Sequence[bool]) -> str | None:
        if not self.batches:
            return None
        doubt = f"The batches of {self.annotation!r} and the groups cannot be told apart"
        if share_told_by(labels[self.mode], self.values) > _FOLLOWED:
            return f"{doubt}: the clusters still follow the batches after the adjustment."
        if self.was_apart and not separated[self.mode]:
            return (
                f"{doubt}: the batches stood apart, and no distinct groups remain within them. "
                "If a batch is a group of its own, the adjustment has removed that group."
            )
        return None

    def _amounts(self, values: Array) -> Array:
        """How much of each pattern each slice has."""
        if self.batches:
            return np.equal.outer(values, np.arange(len(self.batches))) * 1.0
        return np.asarray(values - self.values.mean())[:, None]

    def _less(self, tensor: Tensor, amounts: Array) -> Tensor:
        adjusted = less_patterns(tensor, amounts, self.patterns, self.mode)
        return adjusted.with_kind(Kind(MEASUREMENTS, f"adjusted for {self.annotation!r}"))


def _patterns(tensor: Tensor, mode: int, weights: Array, axes: PrincipalAxes | None) -> Array:
    """Weighted sums of the slices, with missing cells at their expected values."""
    complete = axes.completed(tensor, mode) if axes else tensor.centered()
    sums = complete.contract([weights if d == mode else None for d in range(tensor.ndim)])
    return np.moveaxis(sums, mode, 0)


def _offset_weights(points: Array, batches: Array) -> Array:
    """Slices × batches: the sums of slices that are the offsets. The mean slice does not move."""
    kept = some_of_each(points, batches)
    weights = np.zeros((len(points), batches.max() + 1))
    weights[kept] = matched_pairs(points[kept], batches[kept]).contrasts(batches[kept])
    return np.asarray(weights - (weights @ np.bincount(batches))[:, None] / len(batches))


def _largest_share(points: Array, values: Array, n_batches: int) -> float | None:
    """The most of one axis's variance that the annotation explains, if that is beyond chance."""
    if n_batches:
        explained = (sum_rows(points, values) ** 2 / np.bincount(values)[:, None]).sum(axis=0)
    else:
        centred = values - values.mean()
        explained = (centred @ points) ** 2 / (centred @ centred)
    share = float(ratio(explained, np.square(points).sum(axis=0)).max(initial=0))
    df = max(n_batches - 1, 1)
    chance = points.shape[1] * stats.beta.sf(share, df / 2, max(len(points) - 1 - df, 1) / 2)
    return share if share > 0 and chance < _CHANCE else None


def _holds_batches(column: pd.Series, name: str) -> bool:
    """Numbers are batches if they are whole, and either named so or counted off with repeats."""
    if column.dtype.kind != "f":
        return True
    levels = np.unique(column)
    if (levels % 1).any() or 2 * len(levels) > len(column):
        return False
    return is_named_like_a_batch(name) or bool(levels[0] in (0, 1) and (np.diff(levels) == 1).all())


def _as_text(column: pd.Series) -> Any:
    return np.array([f"{v:.15g}" if isinstance(v, float) else v for v in column], dtype=object)


def _require_complete(tensor: Tensor, mode: int, name: str) -> None:
    column = tensor.annotations[mode][name]
    is_missing = (column.isna() | column.isin(["", np.inf, -np.inf])).to_numpy()
    if is_missing.any():
        raise InputError(
            f"{name!r} is missing for {is_missing.sum()} slice(s) of {tensor.modes[mode]!r}, such "
            f"as {tensor.axes.labelled(mode)[is_missing.argmax()]!r}. Fill it in, or leave those "
            "out with `subset`."
        )


def _check_sizes(sizes: Array, batches: Sequence[str], name: str) -> None:
    if 2 * len(sizes) > sizes.sum():
        raise InputError(
            f"{name!r} has {len(sizes)} values for {sizes.sum()} slices, so it names the slices "
            "and not their batches."
        )
    if sizes.min() == 1:
        alone = batches[int(sizes.argmin())]
        warn(
            f"{(sizes == 1).sum()} batch(es) of {name!r}, such as {alone!r}, "
            "have one slice. Its offset cannot be told from its own values, so it is moved onto "
            "its nearest neighbours."
        )
