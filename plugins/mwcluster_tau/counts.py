"""The counts as the algorithm sees them, and the way back from its labels to a candidate."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mwcluster import Candidate, Tensor
from mwcluster.models import PoissonBlocks
from mwcluster.models.poisson import zero_slices
from mwcluster.numerics.association import association
from mwcluster.typing import Array
from mwcluster_tau.dispersion import Grain, count_entries
from mwcluster_tau.layout import Layout
from mwcluster_tau.sweep import Run

_FEW = 0.1  # of the cases. If they hold over half of the counts, they decide the fit.
_VERY_FEW = 0.02  # of another mode's; it takes 4% of the words of a text, or more, to hold half
_MIN_SLICES_TO_CAP = 20  # of fewer, a tenth would be a single slice
_THIN_ENTRIES = 4  # with fewer in a slice, its label mostly repeats the noise in those entries


@dataclass(frozen=True)
class Counts:
    """The data, and the version of it that is clustered.

    The labels and the modes that its methods take are those of `working`.

    Attributes:
        whole: The data as given.
        working: The data with its missing cells filled and its long slices capped, in `layout`.
        layout: Which slices `working` has, and their order.
        grain: That of the cells of `working` that were observed.
        modes: The modes of `working` that are clustered.
        capped_mode: The mode of the data whose slices may be capped.
        divisors: What each of those slices was divided by; None if none was.
    """

    whole: Tensor
    working: Tensor
    layout: Layout
    grain: Grain
    modes: tuple[int, ...]
    capped_mode: int
    divisors: Array | None

    @classmethod
    def of(
        cls, tensor: Tensor, wanted: Sequence[int | None], may_cap: bool, may_reorder: bool
    ) -> "Counts":
        """Missing cells start at the values that independence gives them, which favour no group."""
        whole = tensor.to_sparse() if tensor.observed else tensor.nonzeros().gathered()
        if may_reorder and whole.total():
            layout = Layout.canonical(whole)
        else:
            layout = Layout.as_given(whole)
        observed = layout.arrange(whole)
        modes = tuple(d for d, mode in enumerate(layout.modes) if wanted[mode] != whole.shape[mode])

        cases = _mode_of_cases(observed.shape) if may_reorder else 0
        capped_mode = layout.modes[cases]
        divisors = None
        if may_cap and (caps := _caps(observed.margins[cases])) is not None:
            observed = observed.scaled(cases, caps)
            divisors = np.ones(whole.shape[capped_mode])
            divisors[layout.slices[cases]] = caps

        together = [np.zeros(n, dtype=np.intp) for n in observed.shape]
        working = _filled(observed, together)
        return cls(whole, working, layout, Grain(observed), modes, capped_mode, divisors)

    @property
    def is_weighted(self) -> bool:
        """Whether some counts weigh less in `working` than in the data, or nothing at all."""
        return self.divisors is not None or any(map(len, self.layout.constant))

    def refilled(self, labels: Sequence[Array]) -> Tensor:
        """`working`, with the missing cells at their rates under these labels."""
        return _filled(self.layout.arrange(self._weighted), labels)

    def thin_modes(self) -> list[int]:
        """The modes with very few entries in a slice, provided that two other modes have more."""
        if self.working.ndim < 3:
            return []
        n_entries = count_entries(self.working)
        thin = [d for d in self.modes if n_entries < _THIN_ENTRIES * self.working.shape[d]]
        return thin if self.working.ndim - len(thin) >= 2 else []

    def model(
        self, labels: Sequence[Array], rule: str, by_cell: Collection[int], thin: Collection[int]
    ) -> PoissonBlocks:
        """The model of the whole data, which places new slices just as these were placed.

        The modes in `by_cell` were compared cell by cell, and those in `thin` were summed over
        while the others were clustered.
        """
        by_cell = {self.layout.modes[d] for d in by_cell}
        thin = {self.layout.modes[d] for d in thin}
        clustered = {self.layout.modes[d] for d in self.modes}
        extended = []
        for mode, own in enumerate(self.layout.to_given(labels)):
            if mode in clustered:
                kept = self.layout.to_given(self.layout.slices)[mode]
                extended.append(self._with_the_rest(mode, kept, own))
            else:
                extended.append(np.arange(self.whole.shape[mode]))
        model = self._estimate(extended, rule, by_cell, thin)

        # The constant slices had no say in the clusters, and are placed as new ones would be.
        for mode in sorted(clustered):
            if len(constant := self.layout.constant[mode]):
                kept = np.append(self.layout.to_given(self.layout.slices)[mode], constant)
                placed = extended[mode].copy()
                placed[constant] = model.predict(self.whole, mode)[constant]
                extended[mode] = self._with_the_rest(mode, kept, placed[kept])
                model = self._estimate(extended, rule, by_cell, thin)
        return model

    def candidate(
        self,
        run: Run,
        rule: str = "similarity",
        by_cell: Collection[int] = (),
        thin: Collection[int] = (),
        eligible: bool = True,
        **details: float,
    ) -> Candidate:
        """A run on `working` as a fit of the whole data."""
        model = self.model(run.labels, rule, by_cell, thin)
        by_mode = [association(model.table, mode) for mode in range(self.whole.ndim)]
        tau_hat, tau = np.transpose(by_mode)
        return Candidate.from_model(
            self.whole,
            model,
            details=details,
            objective=float(tau_hat.sum()),
            history=run.history,
            converged=run.converged,
            diagnostics={
                "tau_hat": tau_hat,
                "tau": tau,
                "empty_slices": [np.flatnonzero(margin == 0) for margin in self.whole.margins],
                "cycled": run.cycled,
            },
            eligible=eligible,
            remarks=self._remarks(thin),
            warnings=self._dominated,
        )

    def _with_the_rest(self, mode: int, kept: Array, labels: Array) -> Array:
        """An empty slice is equally like every prototype, so it goes to the heaviest."""
        masses = np.bincount(labels, self.whole.margins[mode][kept], minlength=1)
        extended = np.full(self.whole.shape[mode], masses.argmax())
        extended[kept] = labels
        return extended

    def _estimate(
        self, labels: Sequence[Array], rule: str, by_cell: Collection[int], thin: Collection[int]
    ) -> PoissonBlocks:
        """As `model`, for labels of all the slices, with the modes in the data's order."""
        model = PoissonBlocks.estimate(self.whole, labels, rule)
        if not thin and not self.is_weighted:
            return _with_profiles(model, self.whole, by_cell)
        guides = []
        for mode in range(self.whole.ndim):
            own = [
                z if d == mode or d not in thin else np.zeros_like(z) for d, z in enumerate(labels)
            ]
            guide = PoissonBlocks.estimate(self._weighted, own, rule)
            guides.append(_with_profiles(guide, self._weighted, {mode} & set(by_cell)))
        return replace(
            model,
            guides=tuple(guides),
            divisors=self.divisors,
            divided_mode=self.capped_mode,
            ignored=self.layout.constant,
        )

    @cached_property
    def _weighted(self) -> Tensor:
        """The whole data, with the weights that its slices have in `working`."""
        weighted = self.whole
        if self.divisors is not None:
            weighted = weighted.scaled(self.capped_mode, self.divisors)
        for mode, constant in enumerate(self.layout.constant):
            weighted = zero_slices(weighted, mode, constant)
        return weighted

    @cached_property
    def _dominated(self) -> tuple[str, ...]:
        """Only the cases are capped: common words are real evidence, and long documents not."""
        warnings = []
        for mode, margin in enumerate(self.layout.to_given(self.working.margins)):
            totals = np.sort(margin)[::-1]
            n_few = round(_VERY_FEW * len(totals))
            if mode != self.capped_mode and 2 * totals[:n_few].sum() > totals.sum():
                warnings.append(
                    f"Most of the counts lie in {n_few:,} of the {len(totals):,} slices of "
                    f"{self.whole.modes[mode]!r}, which may decide the fit. Leave those out, or "
                    "scale them down."
                )
        return tuple(warnings)

    def _remarks(self, thin: Collection[int]) -> tuple[str, ...]:
        remarks = [
            f"The slices of {self.whole.modes[mode]!r} have very few entries, so the other modes "
            "were clustered without them first."
            for mode in sorted(self.layout.modes[d] for d in thin)
        ]
        for name, constant in zip(self.whole.modes, self.layout.constant):
            if len(constant):
                remarks.append(
                    f"The constant slices of {name!r} ({len(constant):,}) were left out while the "
                    "groups were found."
                )
        if self.grain.is_poisson:
            remarks.append(
                "The table is too small to show how much its counts vary, so they are taken as "
                "Poisson, and every significant difference parts two clusters."
            )
        if self.divisors is not None:
            remarks.append(
                f"A tenth of the slices of {self.whole.modes[self.capped_mode]!r} hold most of the "
                "counts, so each was given at most the median weight while the groups were found."
            )
        return tuple(remarks)


def _filled(tensor: Tensor, labels: Sequence[Array]) -> Tensor:
    """The tensor with its missing cells at their rates under the labels."""
    if tensor.observed is None:
        return tensor
    return tensor.filled_by(PoissonBlocks.estimate(tensor, labels).at)


def _mode_of_cases(shape: Sequence[int]) -> int:
    """Of modes in order of evenness, the first that is long enough to cap; but never the last."""
    for mode, n in enumerate(shape[:-1]):
        if n >= _MIN_SLICES_TO_CAP:
            return mode
    return 0


def _caps(totals: Array) -> Array | None:
    """Divisors that bring each total down to the median, if a few slices hold most of the mass."""
    ordered = np.sort(totals[totals > 0])[::-1]
    heaviest = ordered[: round(_FEW * len(ordered))]
    if len(ordered) < _MIN_SLICES_TO_CAP or 2 * heaviest.sum() <= ordered.sum():
        return None
    return np.asarray(np.maximum(totals / np.median(ordered), 1.0))


def _with_profiles(model: PoissonBlocks, tensor: Tensor, by_cell: Collection[int]) -> PoissonBlocks:
    """For the modes in `by_cell`, the model keeps the data summed by that mode's labels alone."""
    if not by_cell:
        return model
    complete = tensor.filled_by(model.at)
    profiles = []
    for mode in range(tensor.ndim):
        alone = [z if d == mode else np.arange(len(z)) for d, z in enumerate(model.labels)]
        profiles.append(complete.merged(alone) if mode in by_cell else None)
    return replace(model, profiles=tuple(profiles))
