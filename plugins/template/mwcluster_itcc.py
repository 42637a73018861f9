"""Information-theoretic co-clustering (Dhillon, Mallela and Modha 2003), for any order.

Copy this folder to start a method of your own. One class is all that mwcluster needs: the search
over cluster numbers, the criteria, the frames, the plots, the command line and R follow from it.

`Arcsinh` shows a step of preparation, which `prepare="arcsinh"` then asks for. Test the two with
`mw.testing.check_method("itcc")` and `mw.testing.check_step("arcsinh")`.
"""

from dataclasses import dataclass

import numpy as np

import mwcluster as mw
from mwcluster.models import PoissonBlocks
from mwcluster.numerics.kmeans import fill_clusters, kmeans
from mwcluster.numerics.partition import sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.numerics.tucker import hooi
from mwcluster.parameters import Integer, n_clusters_parameter
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array, Cells, PerMode, Table

MWCLUSTER_INTERFACE = 1


class ITCC(mw.Method):
    """Information-theoretic co-clustering: keep as much mutual information as possible."""

    name = "itcc"
    accepts = mw.Accepts(sparse=True, negative=False)
    likelihood = "poisson"
    default_criterion = "icl"

    n_clusters: PerMode = n_clusters_parameter()
    n_init: int = mw.parameter(default=3, rule=Integer(), doc="Random starts.")
    max_iter: int = mw.parameter(default=100, rule=Integer(), doc="Sweeps for each start.")

    def solve(self, tensor: mw.Tensor, rng: np.random.Generator) -> mw.Candidate:
        """One fit. `n_clusters` is a checked tuple by now, with a number for each mode."""
        tucker = hooi(tensor, [min(k, 8) for k in self.n_clusters])
        profiles = [ratio(tucker.scores(d), m[:, None]) for d, m in enumerate(tensor.margins)]
        runs = [self._run(tensor, profiles, rng) for _ in range(self.n_init)]
        labels, history, converged = max(runs, key=lambda run: run[1][-1])
        return mw.Candidate.from_labels(
            tensor, labels, "poisson", objective=history[-1], history=history, converged=converged
        )

    def _run(
        self, tensor: mw.Tensor, profiles: list[Array], rng: np.random.Generator
    ) -> tuple[list[Array], list[float], bool]:
        masses = [margin if margin.any() else None for margin in tensor.margins]
        starts = zip(profiles, self.n_clusters, masses)
        labels = [kmeans(points, k, rng, 3, mass) for points, k, mass in starts]
        history: list[float] = []
        for _ in range(self.max_iter):
            for mode, k in enumerate(self.n_clusters):
                if k < tensor.shape[mode]:
                    labels[mode] = reassign(tensor.cross_table(labels, mode), labels[mode], k)
            information = PoissonBlocks.estimate(tensor, labels).information()
            history.append(information / (tensor.total() or 1.0))
            if len(history) > 1 and history[-1] <= history[-2] + 1e-12:
                return labels, history, True
        return labels, history, False


def reassign(table: Table, labels: Array, k: int) -> Array:
    """Give each slice to the cluster whose profile is nearest to its own in KL divergence."""
    totals = sum_rows(table, labels)
    profiles = ratio(totals, totals.sum(axis=1, keepdims=True))
    nearest = np.asarray(table @ np.log(profiles + 1e-12).T).argmax(axis=1)
    return fill_clusters(nearest, k)


@dataclass(frozen=True)
class Arcsinh(mw.Step):
    """The inverse hyperbolic sine: like a logarithm, but for zeros and negative values too."""

    name = "arcsinh"
    cofactor: float

    @classmethod
    def learn(cls, tensor: mw.Tensor, argument: None) -> mw.Step:
        return cls(np.sqrt(tensor.sum_of_squares() / tensor.n_observed) / 5 or 1.0)

    def apply(self, tensor: mw.Tensor) -> mw.Tensor:
        return tensor.mapped(lambda values, cells: np.arcsinh(values / self.cofactor))

    def undo(self, values: Array, cells: Cells) -> Array:
        return self.cofactor * np.sinh(values)

    def describe(self, axes: Axes) -> str:
        return f"Each value x became arcsinh(x/{self.cofactor:.3g})"


@mw.hookimpl
def mwcluster_steps() -> list[type[mw.Step]]:
    return [Arcsinh]


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [ITCC]
