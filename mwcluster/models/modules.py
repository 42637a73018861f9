"""Groups of slices that may overlap, and that most slices may be outside of."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mwcluster.errors import PluginError
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array


@dataclass(frozen=True, eq=False)
class Modules:
    """Sets of slices, one from each mode, that act together. Make them with `of`.

    Attributes:
        weights: Each module's strength, the strongest first.
        loadings: For each mode, slices × modules. A slice that is no member has 0.

    Examples:
        >>> rows, columns = [[1, 0], [1, 1], [0, 1]], [[1, 0], [0, 3]]
        >>> modules = mw.Modules.of([rows, columns])
        >>> modules.members(0)
        [array([1, 2]), array([1])]
    """

    weights: Array
    loadings: tuple[Array, ...]

    @classmethod
    def of(cls, loadings: Sequence[Array], weights: Array | None = None) -> Self:
        """Scale each module's loadings to unit length, sort the modules, and drop any empty one.

        Args:
            loadings: For each mode, slices × modules: numbers, or True for the members.
            weights: What each module's outer product is multiplied by; by default 1.

        Returns:
            The modules. A weight is the length of that product.
        """
        factors = [np.asarray(factor, dtype=np.float64) for factor in loadings]
        if any(u.ndim != 2 for u in factors) or len({u.shape[1] for u in factors}) != 1:
            raise PluginError(
                "The loadings of modules must be a slices × modules matrix for each mode, and "
                f"these have the shapes {[u.shape for u in factors]}."
            )
        if not all(np.isfinite(factor).all() for factor in factors):
            raise PluginError("The loadings of modules must be finite, with 0 for no member.")
        lengths = [np.linalg.norm(factor, axis=0) for factor in factors]
        sizes = np.prod(lengths, axis=0) * (1.0 if weights is None else np.asarray(weights))
        units = list(map(ratio, factors, lengths))
        units[0] = np.where(sizes < 0, -units[0], units[0]) + 0.0
        order = np.argsort(-np.abs(sizes), kind="stable")[: np.count_nonzero(sizes)]
        return cls(np.abs(sizes)[order], tuple(unit[:, order] for unit in units))

    def __len__(self) -> int:
        return len(self.weights)

    def members(self, module: int) -> list[Array]:
        """The positions of a module's members in each mode, the largest loadings first."""
        columns = (np.abs(factor[:, module]) for factor in self.loadings)
        return [np.argsort(-c, kind="stable")[: np.count_nonzero(c)] for c in columns]
