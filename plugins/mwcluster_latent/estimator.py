"""The `latent_block` method."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mwcluster import Accepts, Account, Candidate, Failure, Method, Search, Tensor, parameter
from mwcluster.contract.climb import walk_sizes
from mwcluster.parameters import Choice, Integer, Real, n_clusters_parameter
from mwcluster.typing import Map, PerMode
from mwcluster_latent.families import FAMILIES, family_name
from mwcluster_latent.likelihoods import LIKELIHOODS
from mwcluster_latent.model import LatentBlocks
from mwcluster_latent.starts import Starts, softened
from mwcluster_latent.totals import Totals
from mwcluster_latent.vem import Run, ascend

_SEARCH_TOL = 1e-3  # a cluster too many drifts for hundreds of sweeps, and need not be waited for
_TRIAL_SWEEPS = 5  # every start gets this many, and only the best goes on
_LONG = 5000  # Among so many slices the starts mostly agree, and each costs much.
_LONG_SEARCH_STARTS = 2  # There the sizes are compared on these, and only the chosen get all.
_SECOND_DOUBT = 0.5  # a slice still leans to its cluster, but can leave it


class LatentBlock(Method):
    """The latent block model: soft clusters, for binary data, counts or unequal variances.

    Govaert and Nadif 2008. See docs/methods/latent_block.md.

    Examples:
        >>> X = mw.simulate.block_tensor((30, 20), 2, random_state=0).data
        >>> mw.LatentBlock(random_state=0).fit(X).transform(X[:1]).round(2)
        array([[1., 0.]])
    """

    name = "latent_block"
    accepts = Accepts(sparse=True, missing=True)
    likelihood = "latent_gaussian"
    default_criterion = "icl"

    n_clusters: PerMode = n_clusters_parameter()
    family: str | None = parameter(
        default=None,
        rule=Choice(*FAMILIES),
        doc="'bernoulli', 'poisson' or 'gaussian'; by default, what the values suggest.",
    )
    n_init: int = parameter(
        default=6, rule=Integer(), doc="The number of starts for each set of cluster numbers."
    )
    max_iter: int = parameter(
        default=500, rule=Integer(), doc="The most sweeps that the best start may take."
    )
    tol: float = parameter(
        default=1e-6, rule=Real(), doc="The rise of the bound, per slice, at which sweeps stop."
    )

    def give_account(self) -> Account:
        paper = (
            "Govaert, G. and Nadif, M. (2008). Block clustering with Bernoulli mixture models: "
            "comparison of different approaches. Computational Statistics & Data Analysis 52, "
            "3233-3245."
        )
        return Account(
            "variational EM for the latent block model (Govaert and Nadif 2008)", (paper,)
        )

    def likelihood_for(self, tensor: Tensor) -> str:
        return LIKELIHOODS[self._family_name(tensor)].name

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate | Failure]:
        totals = Totals.of(tensor, FAMILIES[self._family_name(tensor)].of(tensor))
        problem = _Problem(totals, Starts(totals), self.n_init, self.max_iter, self.tol)
        if tensor.n_missing and any(k == n > 1 for k, n in zip(search.wanted, tensor.shape)):
            tensor.announce_dense(f"With missing cells and an unclustered mode, {self.name!r}")
        rough = replace(problem, tol=None)
        if max(tensor.shape) > _LONG:
            rough = replace(rough, n_init=min(self.n_init, _LONG_SEARCH_STARTS))
        for wanted in search.grid.get("n_clusters", [self.n_clusters]):
            if wanted and None not in wanted:
                yield from search.attempt(_Problem.solve, problem, [{"n_clusters": wanted}])
                continue
            solve = partial(search.attempt, _Problem.solve, rough)
            for found in walk_sizes(solve, wanted, [{}], search):
                if isinstance(found, Candidate):
                    exact = partial(problem.solve, search.rng(), found.params["n_clusters"])
                    search.if_chosen(found, partial(search.step, exact))
                yield found

    def _family_name(self, tensor: Tensor) -> str:
        given: str | None = self.checked("family", self.family, tensor.axes)
        return given or family_name(tensor)


@dataclass(frozen=True)
class _Problem:
    """What every fit of a search shares. Without `tol`, a fit stops at the search's own."""

    totals: Totals
    starts: Starts
    n_init: int
    max_iter: int
    tol: float | None

    def solve(self, rng: np.random.Generator, n_clusters: Sequence[int]) -> Candidate:
        trials = []
        for number in range(self.n_init):
            start = Run(self.totals, self.starts.draw(n_clusters, number, rng))
            trials.append(ascend(start, min(_TRIAL_SWEEPS, self.max_iter), _SEARCH_TOL))
        run = max(trials, key=lambda trial: trial.bound)
        run = self._to_the_end(run, max(self.tol or 0.0, _SEARCH_TOL))
        if self.tol is not None:
            run = self._to_the_end(self._reconsidered(run), self.tol)
        model = LatentBlocks.of(run.totals, run.memberships)
        return Candidate.from_model(
            self.totals.tensor,
            model,
            loglik=model.log_likelihood_of(run.totals),
            params={"n_clusters": tuple(n_clusters), "family": self.totals.family.name},
            objective=run.bound,
            history=run.history,
            converged=run.converged,
        )

    def _reconsidered(self, run: Run) -> Run:
        """The run, or a better one from its own memberships made less sure.

        A long slice is sure of its cluster after one sweep, when the other modes are still wrong.
        They then settle around that error, and no single turn can undo it.
        """
        start = Run(run.totals, softened(run.memberships, _SECOND_DOUBT))
        again = self._to_the_end(start, _SEARCH_TOL)
        if again.bound > run.bound and again.n_clusters == run.n_clusters:
            return again
        return run

    def _to_the_end(self, run: Run, tol: float) -> Run:
        if len(run.history) < self.max_iter:
            run = ascend(run, self.max_iter - len(run.history), tol)
        # A cluster that is no slice's likeliest cannot be reported, so the fit goes on without it.
        while (fewer := _without_idle_clusters(run.memberships)) is not None:
            run = ascend(Run(run.totals, fewer), self.max_iter, tol)
        return run


def _without_idle_clusters(memberships: Sequence[Map]) -> tuple[Map, ...] | None:
    """The memberships of the clusters that label a slice; None if all of them do."""
    kept: list[Map] = []
    any_idle = False
    for z in memberships:
        if z is not None and len(used := np.unique(z.argmax(axis=1))) < z.shape[1]:
            any_idle = True
            z = z[:, used] / z[:, used].sum(axis=1, keepdims=True)
        kept.append(z)
    return tuple(kept) if any_idle else None
