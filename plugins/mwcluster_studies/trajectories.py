"""The `trajectories` method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from mwcluster import Accepts, Account, Candidate, Method, Search, Tensor, parameter
from mwcluster.models import BlockMeans
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.partition import by_first_appearance
from mwcluster.numerics.products import unfold
from mwcluster.parameters import Integer, Real, n_clusters_parameter
from mwcluster.slices.views import ModeView
from mwcluster.tensor.times import times_of
from mwcluster.typing import Array, PerMode
from mwcluster_studies.curves import Curves, Frame
from mwcluster_studies.intervals import runs_of
from mwcluster_studies.mixture import Ascent, Mixture, Sums, as_one_class, ascend

_MAX_CLASSES = 12
_TRIAL_STEPS = 8  # after which the best start is known


class Trajectories(Method):
    """Groups of subjects by their curves over time, from visits at any times.

    After James and Sugar 2003. See docs/methods/trajectories.md.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> visits = pd.DataFrame({"id": np.arange(300) // 5, "day": rng.uniform(0, 9, 300)})
        >>> visits["size"] = visits["id"] % 2 * visits["day"] + rng.normal(0, 0.5, 300)
        >>> mw.Trajectories(random_state=0).fit(mw.as_tensor(visits)).n_clusters_[0]
        2
    """

    name = "trajectories"
    accepts = Accepts(missing=True, time=True)
    default_criterion = "elbow"
    suits: ClassVar[Mapping[str, float]] = {"time": 1}

    n_clusters: PerMode = n_clusters_parameter()
    n_init: int = parameter(default=4, rule=Integer(), doc="The number of starts.")
    max_iter: int = parameter(
        default=500, rule=Integer(), doc="The most steps that the best start may take."
    )
    tol: float = parameter(
        default=1e-3, rule=Real(), doc="The gain in log-likelihood, per subject, that ends them."
    )

    def give_account(self) -> Account:
        paper = (
            "James, G. M. and Sugar, C. A. (2003). Clustering for sparsely sampled functional "
            "data. Journal of the American Statistical Association 98, 397-408."
        )
        text = (
            "EM for a mixture of B-spline curves with a random effect for each subject (after "
            "James and Sugar 2003), on up to five principal components of the visits; the times "
            "were divided into intervals, and any features grouped, by the clusters' mean curves"
        )
        return Account(text, (paper,))

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate]:
        problem = _Problem.of(tensor, self.max_iter, self.tol)
        for wanted in search.grid.get("n_clusters", [self.n_clusters]):
            sizes = wanted or [None] * tensor.ndim
            if k := sizes[problem.frame.subject]:
                yield search.step(partial(self._fit, problem, k, sizes, search.rng(k)))
            else:
                yield from self._scan(problem, sizes, search)

    def _scan(
        self, problem: "_Problem", sizes: Sequence[int | None], search: Search
    ) -> list[Candidate]:
        """Ever more classes, until two in a row are no better than an earlier one."""
        fits = []
        scores = []
        for k in range(1, min(_MAX_CLASSES, max(len(problem.sums.n_visits) // 2, 1)) + 1):
            fits.append(search.step(partial(self._fit, problem, k, sizes, search.rng(k))))
            scores.append(search.score(fits[-1]))
            if np.argmin(scores) < k - 2:
                break
        is_one_class = np.argmin(scores) == 0 and len(fits) > 1
        if search.is_default_criterion and is_one_class and fits[0].diagnostics["has_effects"]:
            remark = (
                "One class has the best BIC. But the subjects differ by more than noise, so they "
                "were cut in two, which may be no more than the halves of a continuum."
            )
            return [replace(fits[0], eligible=False), replace(fits[1], remarks=(remark,))]
        return fits

    def _fit(
        self, problem: "_Problem", k: int, sizes: Sequence[int | None], rng: np.random.Generator
    ) -> Candidate:
        """The subjects' own effects are kept if they are worth their parameters, by BIC.

        Where there are none, fitting them takes up some of the differences between the classes.
        """
        best = self._best(problem, k, rng)
        soft = best.mixture.memberships(problem.sums)
        plain = ascend(problem.sums, best.mixture.without_effects(), soft, self.max_iter, self.tol)
        return problem.candidate(min(best, plain, key=problem.bic), sizes)

    def _best(self, problem: "_Problem", k: int, rng: np.random.Generator) -> Ascent:
        """Starts are k-means on the subjects' own curves, as they are and whitened by turns."""
        if k == 1:
            return problem.together
        trials = []
        for start in range(self.n_init):
            labels = kmeans(problem.points[start % len(problem.points)], k, rng, 3)
            soft = 0.9 * np.eye(k)[labels] + 0.1 / k
            trials.append(ascend(problem.sums, problem.together.mixture, soft, _TRIAL_STEPS, 0.0))
        best = max(trials, key=lambda trial: trial.history[-1]).mixture
        return ascend(problem.sums, best, best.memberships(problem.sums), self.max_iter, self.tol)


@dataclass(frozen=True, eq=False)
class _Problem:
    """What every fit of a search shares: the fit of one class, and the subjects as points."""

    tensor: Tensor
    frame: Frame
    sums: Sums
    together: Ascent
    points: tuple[Array, Array]

    @classmethod
    def of(cls, tensor: Tensor, max_iter: int, tol: float) -> "_Problem":
        frame = Frame.of(tensor)
        sums = frame.sums(tensor)
        together = as_one_class(sums, max_iter, tol)
        own = together.mixture.own_curves(sums)
        white = np.linalg.solve(np.linalg.cholesky(together.mixture.covariances), own[..., None])
        return cls(
            tensor, frame, sums, together, (_as_points(frame, own), white.reshape(len(own), -1))
        )

    def bic(self, ascent: Ascent) -> float:
        cost = ascent.mixture.count_parameters() * np.log(len(self.sums.n_visits))
        return float(cost - 2 * ascent.history[-1])

    def candidate(self, ascent: Ascent, sizes: Sequence[int | None]) -> Candidate:
        """A class that is no subject's likeliest counts in the likelihood, but is no cluster."""
        subject = self.frame.subject
        own, used = by_first_appearance(ascent.mixture.memberships(self.sums).argmax(axis=1))
        shares = ascent.mixture.shares[used]
        mixture = replace(
            ascent.mixture, shares=shares / shares.sum(), means=ascent.mixture.means[used]
        )
        curves = self.frame.curves(mixture.means, self.tensor.shape)
        modes = range(self.tensor.ndim)
        labels = [
            own if d == subject else self._groups(mixture, curves, d, sizes[d]) for d in modes
        ]
        points = [unfold(curves, mode) for mode in modes]
        points[subject] = self.points[0]
        soft = mixture.memberships(self.sums)
        plain = BlockMeans.estimate(self.tensor, labels)
        model = Curves(
            plain.labels,
            plain.core,
            plain.means,
            plain.counts,
            memberships=tuple(soft if mode == subject else None for mode in modes),
            frame=self.frame,
            mixture=mixture,
        )
        k = len(ascent.mixture.shares)
        n_clusters = list(model.n_clusters)
        n_clusters[subject] = k
        df = float(ascent.mixture.count_parameters())
        return Candidate(
            model=model,
            loglik=ascent.history[-1],
            n_parameters=df,
            df=df,
            params={"n_clusters": tuple(n_clusters)},
            objective=ascent.history[-1],
            history=ascent.history,
            converged=ascent.converged,
            embeddings=tuple(points),
            diagnostics={
                "shares": mixture.shares,
                "n_visits": self.sums.n_visits,
                "has_effects": mixture.has_effects,
            },
        )

    def _groups(self, mixture: Mixture, curves: Array, mode: int, k: int | None) -> Array:
        """Intervals for the times, and communities of the neighbour graph for the features."""
        sizes = np.sqrt(mixture.shares * self.tensor.shape[self.frame.subject])
        weighted = np.moveaxis(
            np.moveaxis(curves, self.frame.subject, -1) * sizes, -1, self.frame.subject
        )
        points = unfold(weighted, mode)
        if mode != self.frame.time:
            view = ModeView.of_points(points)
            return by_first_appearance(view.grouping.labels(k or view.choose_size().n_clusters))[0]
        order = np.arange(len(points))
        if self.tensor.axes.time is not None:
            order = np.argsort(times_of(self.tensor.axes, mode)[0], kind="stable")
        # Curves that were fitted to noise would vary about this much.
        noise = (
            2 * mixture.means[:, 0].size * np.square(self.frame.loadings).sum(1) @ mixture.noises
        )
        noise *= len(points) / self.sums.n_visits.mean()
        noise += 1e-20 * np.square(points).sum()
        return by_first_appearance(runs_of(points[order], k, noise)[np.argsort(order)])[0]


def _as_points(frame: Frame, coefficients: Array) -> Array:
    """Curves as points, whose distances are those between the curves in the data's units."""
    values, vectors = np.linalg.eigh(frame.basis.T @ frame.basis)
    spreads = np.linalg.norm(frame.loadings, axis=1, keepdims=True)
    points = (coefficients * spreads) @ (vectors * np.sqrt(np.maximum(values, 0.0)))
    return np.asarray(points.reshape(len(points), -1))
