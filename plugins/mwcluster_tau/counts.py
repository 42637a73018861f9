"""The counts as the algorithm sees them, and the way back from its labels to a candidate."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mwcluster import Candidate, Tensor
from mwcluster.models import PoissonBlocks
from mwcluster.numerics.association import association
from mwcluster.typing import Array
from mwcluster_tau.dispersion import count_entries, is_small_table
from mwcluster_tau.sweep import Run

_FEW = 0.1  # of the first mode's slices. If they hold over half of the counts, they decide the fit.
_VERY_FEW = 0.02  # of another mode's; it takes 4% of the words of a text, or more, to hold half
_MIN_SLICES_TO_CAP = 20  # of fewer, a tenth would be a single slice
_THIN_ENTRIES = 4  # with fewer in a slice, its label mostly repeats the noise in those entries


@dataclass(frozen=True)
class Counts:
    """The data, and the version of it that is clustered.

    Attributes:
        whole: The data as given.
        working: The data with its missing cells filled, its long slices capped, and its empty
            slices left out, so that those cannot change any other's label.
        kept: For each mode, which slices `working` has.
        modes: The modes that are clustered.
        divisors: What each slice of the first mode was divided by; None if none was.
    """

    whole: Tensor
    working: Tensor
    kept: tuple[Array, ...]
    modes: tuple[int, ...]
    divisors: Array | None

    @classmethod
    def of(cls, tensor: Tensor, wanted: Sequence[int | None], may_cap: bool) -> "Counts":
        """Missing cells start at the values that independence gives them, which favour no group."""
        whole = tensor.to_sparse() if tensor.observed else tensor.nonzeros()
        kept = tuple(margin > 0 for margin in whole.margins)
        modes = tuple(mode for mode, n in enumerate(tensor.shape) if wanted[mode] != n)
        divisors = _caps(whole.margins[0]) if may_cap else None
        together = [np.zeros(n, dtype=np.intp) for n in whole.shape]
        return cls(whole, whole, kept, modes, divisors).filled_by(together)

    def filled_by(self, labels: Sequence[Array]) -> "Counts":
        """The same, with the missing cells at their rates under labels of all the slices."""
        working = self.whole
        if working.observed:
            working = working.filled_by(PoissonBlocks.estimate(working, labels).at)
        working = self._capped(working)
        if working.total() and not all(mask.all() for mask in self.kept):
            working = working.restricted(self.kept)
        return replace(self, working=working)

    def thin_modes(self) -> list[int]:
        """The modes with very few entries in a slice, provided that two other modes have more."""
        if self.working.ndim < 3:
            return []
        n_entries = count_entries(self.working)
        thin = [d for d in self.modes if n_entries < _THIN_ENTRIES * self.working.shape[d]]
        return thin if self.working.ndim - len(thin) >= 2 else []

    def of_all_slices(self, labels: Sequence[Array]) -> list[Array]:
        """An empty slice is equally like every prototype, so it goes to the heaviest."""
        extended = []
        for mode, (own, kept) in enumerate(zip(labels, self.kept)):
            if mode not in self.modes:
                extended.append(np.arange(len(kept)))
                continue
            masses = np.bincount(own, self.whole.margins[mode][kept], minlength=1)
            extended.append(np.full(len(kept), masses.argmax()))
            extended[-1][kept] = own
        return extended

    def model(
        self, labels: Sequence[Array], rule: str, by_cell: Collection[int], thin: Collection[int]
    ) -> PoissonBlocks:
        """The model of the whole data, which places new slices just as these were placed.

        The modes in `by_cell` were compared cell by cell, and those in `thin` were summed over
        while the others were clustered.
        """
        labels = self.of_all_slices(labels)
        if not thin and self.divisors is None:
            return _with_profiles(
                PoissonBlocks.estimate(self.whole, labels, rule), self.whole, by_cell
            )
        capped = self._capped(self.whole)
        guides = []
        for mode in range(capped.ndim):
            own = [
                z if d == mode or d not in thin else np.zeros_like(z) for d, z in enumerate(labels)
            ]
            guide = PoissonBlocks.estimate(capped, own, rule)
            guides.append(_with_profiles(guide, capped, {mode} & set(by_cell)))
        model = PoissonBlocks.estimate(self.whole, labels, rule)
        return replace(model, guides=tuple(guides), divisors=self.divisors)

    def candidate(
        self,
        run: Run,
        rule: str = "tau",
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
                "empty_slices": [np.flatnonzero(~mask) for mask in self.kept],
                "cycled": run.cycled,
            },
            eligible=eligible,
            remarks=self._remarks(thin),
            warnings=self._dominated,
        )

    def _capped(self, tensor: Tensor) -> Tensor:
        return tensor if self.divisors is None else tensor.scaled(0, self.divisors)

    @cached_property
    def _dominated(self) -> tuple[str, ...]:
        """Only the first mode is capped: common words are real evidence, and long documents not."""
        warnings = []
        for mode in range(1, self.working.ndim):
            totals = np.sort(self.working.margins[mode])[::-1]
            n_few = round(_VERY_FEW * len(totals))
            if 2 * totals[:n_few].sum() > totals.sum():
                warnings.append(
                    f"Most of the counts lie in {n_few:,} of the {len(totals):,} slices of "
                    f"{self.whole.modes[mode]!r}, which may decide the fit. Leave those out, or "
                    "put that mode first, where heavy slices are scaled down."
                )
        return tuple(warnings)

    def _remarks(self, thin: Collection[int]) -> tuple[str, ...]:
        remarks = [
            f"The slices of {self.whole.modes[mode]!r} have very few entries, so the other modes "
            "were clustered without them first."
            for mode in thin
        ]
        if is_small_table(self.working):
            remarks.append(
                "The table is too small to show how much its counts vary, so they are taken as "
                "Poisson, and every significant difference parts two clusters."
            )
        if self.divisors is not None:
            remarks.append(
                f"A tenth of the slices of {self.whole.modes[0]!r} hold most of the counts, so "
                "each was given at most the median weight while the groups were found."
            )
        return tuple(remarks)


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
