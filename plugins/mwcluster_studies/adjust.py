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
from mwcluster.tensor.annotations import share_told_by
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import MEASUREMENTS, Kind
from mwcluster.tensor.covariates import holds_batches
from mwcluster.typing import Array, Cells
from mwcluster_studies.anchors import Anchors
from mwcluster_studies.curves import filled_by_curves
from mwcluster_studies.matching import offset_weights
from mwcluster_studies.patterns import less_patterns, values_at

_AXES = 30
_CHANCE = 0.01  # that batches given at random are taken to differ
_APART = 0.8  # of one axis's variance; batches that hold so much do not overlap on it
_FEW = 0.2  # of a batch; a smaller cluster says little of it
_FOLLOWED = 0.8  # of what there is to tell of a slice's batch


@dataclass(frozen=True, eq=False)
class Adjust(Step):
    """Each slice less what its batch adds, or less its covariate times the slopes.

    Attributes:
        mode: The mode that has the annotation.
        annotation: Its name.
        batches: Their names; none for a covariate.
        values: Each slice's batch, by position; or its covariate.
        weights: Slices × patterns: the sums of slices that gave the patterns.
        patterns: In the shape of a slice: the slopes; or each batch's offset, and then any `axes`.
        amounts: How much of each pattern each slice loses.
        was_apart: Whether the batches did not overlap.
        axes, offsets, anchors: The principal axes, the offsets on those, and what else the
            batches add there. Visits and huge slices have none, and lose only their offsets.
    """

    name = "adjust"

    mode: int
    annotation: str
    batches: tuple[str, ...]
    values: Array
    weights: Array
    patterns: Array
    amounts: Array
    was_apart: bool
    axes: PrincipalAxes | None = None
    offsets: Array | None = None
    anchors: Anchors | None = None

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
        if holds_batches(column, name):
            values, levels = pd.factorize(_as_text(column), sort=True)
            batches = tuple(levels)
            _check_sizes(np.bincount(values), batches, name)
        has_visits = tensor.axes.time is not None and tensor.observed is not None
        if has_visits:  # too gappy for principal axes
            tensor = filled_by_curves(tensor)
        spectrum, axes = principal_axes(tensor, mode)
        points = spectrum.scores[:, spectrum.values[: spectrum.scores.shape[1]] > 0][:, :_AXES]
        share = _largest_share(points, values, len(batches))
        if share is None:
            return f"The slices differ by {name!r} no more than by chance, so nothing was removed"
        if batches:
            weights = offset_weights(points, values)
            amounts = np.eye(len(batches))[values]
        else:
            amounts = (values - values.mean())[:, None]
            weights = amounts / np.square(amounts).sum()
        patterns = _patterns(tensor, mode, weights, axes)
        step = cls(mode, name, batches, values, weights, patterns, amounts, share > _APART)
        if not batches or has_visits or axes is None:
            return step
        return step._with_anchors(tensor, points, axes)

    def _with_anchors(self, tensor: Tensor, points: Array, axes: PrincipalAxes) -> Self:
        """The step that also removes what the batches add to some groups alone."""
        to_axes = points / np.square(points).sum(axis=0)
        basis = axes.basis[:, : points.shape[1]]
        axes = replace(axes, basis=basis)
        points = axes.scores(tensor, self.mode)
        offsets = self.weights.T @ points
        points -= offsets[self.values]
        anchors = Anchors.of(points, self.values)
        return replace(
            self,
            weights=np.hstack([self.weights, to_axes]),
            patterns=np.concatenate([self.patterns, basis.T.reshape(-1, *self.patterns.shape[1:])]),
            amounts=np.hstack([self.amounts, anchors.excess(points, self.values)]),
            axes=axes,
            offsets=offsets,
            anchors=anchors,
        )

    def apply(self, tensor: Tensor) -> Tensor:
        return self._less(tensor, self.amounts)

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
            return self._less(slices, (column.to_numpy() - self.values.mean())[:, None])
        return self._less(slices, self._amounts_of_new(slices, _as_text(column)))

    def undo(self, values: Array, cells: Cells) -> Array:
        return np.asarray(values + values_at(self.amounts, self.patterns, self.mode, cells))

    def setting(self, axes: Axes) -> str:
        return f"adjust:{self.annotation}"

    def describe(self, axes: Axes) -> str:
        mode = axes.modes[self.mode]
        if not self.batches:
            return f"The number {self.annotation!r} was regressed out of the slices of {mode!r}"
        return (
            f"The slices of {mode!r} were adjusted for the {len(self.batches)} batches of "
            f"{self.annotation!r}, by the differences between mutual nearest neighbours"
        )

    def find_doubt(self, labels: Sequence[Array], separated: Sequence[bool]) -> str | None:
        if not self.batches:
            return None
        doubt = f"The batches of {self.annotation!r} and the groups cannot be told apart"
        if share_told_by(labels[self.mode], self.values) > _FOLLOWED:
            return f"{doubt}: the clusters still follow the batches after the adjustment."
        counts = pd.crosstab(labels[self.mode], self.values).to_numpy()
        has_its_own = (counts > _FOLLOWED * counts.sum(axis=1, keepdims=True)) & (
            counts > _FEW * counts.sum(axis=0)
        )
        if self.was_apart and has_its_own.any(axis=0).all():
            return (
                f"{doubt}: the batches stood apart, and each still has a cluster of its own. "
                "Groups that are in one batch each may have been matched with each other."
            )
        if self.was_apart and not separated[self.mode]:
            return (
                f"{doubt}: the batches stood apart, and no distinct groups remain within them. "
                "If a batch is a group of its own, the adjustment has removed that group."
            )
        return None

    def _amounts_of_new(self, slices: Tensor, names: Array) -> Array:
        """How much of each pattern each new slice loses, given the names of their batches."""
        known = pd.Index(self.batches).get_indexer(names)
        amounts = np.equal.outer(known, np.arange(len(self.batches))) * 1.0
        strangers = pd.unique(names[known < 0])
        if len(strangers):
            fate = "matched to the fitted ones" if self.anchors else "placed unadjusted"
            warn(
                f"The batch {strangers[0]!r} was not in the fitted data, so its slices are {fate}. "
                "It is safer to fit all the batches together."
            )
        if self.axes is None or self.anchors is None:
            return np.asarray(amounts)
        points = self.axes.scores(slices, self.mode) - amounts @ self.offsets
        excess = self.anchors.excess(points, known)
        for name in strangers:
            excess[names == name] = self.anchors.offset_of(points[names == name])
        return np.hstack([amounts, excess])

    def _less(self, tensor: Tensor, amounts: Array) -> Tensor:
        adjusted = less_patterns(tensor, amounts, self.patterns, self.mode)
        return adjusted.with_kind(Kind(MEASUREMENTS, f"adjusted for {self.annotation!r}"))


def _patterns(tensor: Tensor, mode: int, weights: Array, axes: PrincipalAxes | None) -> Array:
    """Weighted sums of the slices, with missing cells at their expected values."""
    complete = axes.completed(tensor, mode) if axes else tensor.centered()
    sums = complete.contract([weights if d == mode else None for d in range(tensor.ndim)])
    return np.moveaxis(sums, mode, 0)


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
