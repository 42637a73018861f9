"""A third party's plugin with a model and a likelihood of its own: Laplace noise about medians."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import mwcluster as mw
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.products import unfold
from mwcluster.parameters import n_clusters_parameter

MWCLUSTER_INTERFACE = 1


@dataclass(frozen=True)
class Spread:
    scale: float


@dataclass(frozen=True, eq=False)
class BlockMedians(mw.Model):
    by_block: ClassVar = ("core",)

    labels: tuple
    core: np.ndarray
    spread: Spread

    def fitted(self):
        return self.core[np.ix_(*self.labels)]

    def at(self, cells):
        return self.core[tuple(z[index] for z, index in zip(self.labels, cells))]

    def transform(self, slices, mode):
        own = [
            np.arange(k) if d == mode else z
            for d, (k, z) in enumerate(zip(self.n_clusters, self.labels))
        ]
        centres = unfold(self.core[np.ix_(*own)], mode)
        return np.abs(unfold(slices.to_numpy(), mode)[:, None] - centres).sum(axis=2)

    def predict(self, slices, mode):
        return self.transform(slices, mode).argmin(axis=1)

    def log_likelihood(self, tensor):
        return -tensor.size * (np.log(2 * self.spread.scale) + 1)


class Laplace(mw.Likelihood):
    name = "laplace"

    def estimate(self, tensor, labels):
        x, core = tensor.to_numpy(), np.empty([z.max() + 1 for z in labels])
        for block in np.ndindex(core.shape):
            core[block] = np.median(x[np.ix_(*[z == k for z, k in zip(labels, block)])])
        scale = np.abs(x - core[np.ix_(*labels)]).mean()
        return BlockMedians(tuple(labels), core, Spread(float(scale) or 1.0))

    def losses(self, model, train, cells, values):
        return np.abs(values - model.at(cells))


class Medians(mw.Method):
    """k-means on each mode, judged by the block medians."""

    name = "medians"
    likelihood = "laplace"

    n_clusters: object = n_clusters_parameter()

    def solve(self, tensor, rng):
        x = tensor.to_numpy()
        labels = [kmeans(unfold(x, mode), k, rng) for mode, k in enumerate(self.n_clusters)]
        return mw.Candidate.from_labels(tensor, labels)


@mw.hookimpl
def mwcluster_methods():
    return [Medians]


@mw.hookimpl
def mwcluster_models():
    return [BlockMedians]


@mw.hookimpl
def mwcluster_likelihoods():
    return [Laplace]
