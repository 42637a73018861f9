"""A stand-in for data that is too large for memory, on which a search can try its candidates."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mwcluster.numerics import products
from mwcluster.numerics.tucker import Tucker, affordable_ranks, hooi
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Moments, Tensor
from mwcluster.typing import Array, Map

_RANK = 24  # above the 20 clusters that `separation` allows a mode
_SWEEPS = 5  # each takes passes over the data, and the start is random
_MAX_SLICES = 2**22  # the factors must fit in memory


class Summary(Tensor):
    """The data's mean plus its Tucker approximation. What that leaves out counts as even noise."""

    storage = "implicit"

    def __init__(self, tucker: Tucker, moments: Moments, axes: Axes) -> None:
        self.axes = axes
        self._tucker = tucker
        self._moments = moments

    @classmethod
    def of(cls, tensor: Tensor) -> Tensor:
        """From a few passes for each mode; or the data itself, if it cannot be summarised."""
        if tensor.observed is not None or sum(tensor.shape) > _MAX_SLICES:
            return tensor
        ranks = affordable_ranks([_RANK] * tensor.ndim, tensor.shape)
        rng = np.random.default_rng(0)  # the start is no part of any model
        start = []
        for n, rank in zip(tensor.shape, ranks):
            columns = np.column_stack([np.ones(n), rng.standard_normal((n, rank - 1))])
            start.append(np.linalg.qr(columns).Q)
        tucker = hooi(tensor.centered(), ranks, start, _SWEEPS, tol=1e-2)
        return cls(tucker, tensor.moments, tensor.axes)

    @property
    def moments(self) -> Moments:
        return self._moments

    @property
    def stored_as(self) -> str:
        return "chunked"

    def contract(self, maps: Sequence[Map]) -> Array:
        factors = self._tucker.factors
        reduced = [products.contract(u, [m, None]).T for u, m in zip(factors, maps)]
        ones = [
            products.contract(np.ones((n, 1)), [m, None])[:, 0] for n, m in zip(self.shape, maps)
        ]
        varying = products.contract(self._tucker.core, reduced)
        return np.asarray(varying + self._moments.mean * products.outer(ones))

    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array:
        columns = []
        for r in range(factors[0].shape[1]):
            maps = [None if d in keep else u[:, [r]] for d, u in enumerate(factors)]
            columns.append(self.contract(maps).reshape(self.shape[keep.start : keep.stop]))
        return np.stack(columns, axis=-1)

    def project(self, mode: int, basis: Array) -> Array:
        core = self._tucker.core
        factors = self._tucker.factors
        others = [None if d == mode else u.T for d, u in enumerate(factors)]
        patterns = products.unfold(products.contract(core, others), mode)
        return np.asarray(
            factors[mode] @ (patterns @ basis) + self._moments.mean * basis.sum(axis=0)
        )

    def gram(self, mode: int, vectors: Array | None = None) -> Array:
        if self._moments.mean:
            raise NotImplementedError("Only a centred summary has a Gram matrix.")
        n = self.shape[mode]
        scores = self._tucker.scores(mode)
        noise = max(self._moments.scatter - float(np.vdot(scores, scores)), 0.0) / n
        vectors = np.eye(n) if vectors is None else vectors
        return np.asarray(scores @ (scores.T @ vectors) + noise * vectors)

    @cached_property
    def _centered(self) -> Tensor:
        return Summary(self._tucker, Moments(0.0, self._moments.scatter), self.axes)
