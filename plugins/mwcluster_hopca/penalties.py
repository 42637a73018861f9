"""Penalties on a factor (Allen 2012, theorems 2 and 3), and the fits along their paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from mwcluster import InputError
from mwcluster.errors import unknown
from mwcluster.numerics.products import ratio
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array

_GRID = np.append(0.0, np.geomspace(0.003, 0.95, 24))  # shares of the λ that zeroes everything


class Options(NamedTuple):
    """For several λ: the sum of squares of z that the shrunken direction explains, and its df."""

    lams: Array
    gains: Array
    dfs: Array

    @classmethod
    def of(cls, z: Array, lams: Array, vectors: Iterable[Array]) -> "Options":
        """From the shrunken vectors themselves."""
        stacked = np.array(list(vectors))
        gains = ratio(np.square(stacked @ z), np.square(stacked).sum(axis=1))
        return cls(lams, gains, np.count_nonzero(stacked, axis=1))


class Penalty(ABC):
    """A convex penalty P with P(c·u) = c·P(u) for c > 0."""

    symmetric: ClassVar[bool] = True
    """Whether P(−u) = P(u), so that a factor's sign may be changed."""

    @abstractmethod
    def prox(self, z: Array, lam: float) -> Array:
        """argmin_u ½‖z − u‖² + λ·P(u)."""

    @abstractmethod
    def value(self, u: Array) -> float:
        """P(u)."""

    def as_setting(self) -> Any:
        """The plainest value of `penalty` that stands for this one."""
        return self

    def options(self, z: Array) -> Options:
        """The values of λ among which BIC chooses."""
        lams = self.grid(z)
        return Options.of(z, lams, (self.prox(z, lam) for lam in lams))

    def grid(self, z: Array) -> Array:
        """Values of λ from 0 to near where all of z is shrunk away."""
        return np.asarray(_GRID * np.abs(z).max())


@dataclass(frozen=True)
class L1(Penalty):
    """The lasso, which is the sum of the loadings' absolute values.

    Examples:
        >>> from mwcluster_hopca import L1
        >>> L1().prox(np.array([3.0, 0.5, -2.0]), lam=1)
        array([ 2.,  0., -1.])
    """

    def prox(self, z: Array, lam: float) -> Array:
        return np.asarray(np.sign(z) * np.maximum(np.abs(z) - lam, 0.0))

    def value(self, u: Array) -> float:
        return float(np.abs(u).sum())

    def options(self, z: Array) -> Options:
        return _every_threshold(np.abs(z), np.ones(len(z)))

    def as_setting(self) -> Any:
        return "l1" if self.symmetric else "nonnegative"


@dataclass(frozen=True)
class NonNegative(L1):
    """The lasso, on factors that may not be negative.

    Examples:
        >>> from mwcluster_hopca import NonNegative
        >>> NonNegative().prox(np.array([3.0, 0.5, -2.0]), lam=1)
        array([2., 0., 0.])
    """

    symmetric: ClassVar[bool] = False

    def prox(self, z: Array, lam: float) -> Array:
        return np.maximum(z - lam, 0.0)

    def options(self, z: Array) -> Options:
        return super().options(np.maximum(z, 0.0))


@dataclass(frozen=True)
class GroupLasso(Penalty):
    """The group lasso (Yuan and Lin 2006), which keeps or drops whole groups of slices.

    It is the sum, over the groups, of the length of a group's loadings times the root of its size.

    Args:
        groups: The group of each slice.

    Examples:
        >>> from mwcluster_hopca import GroupLasso
        >>> GroupLasso(["a", "a", "b"]).prox(np.array([2.0, 2.0, 0.5]), lam=1)
        array([1., 1., 0.])
    """

    groups: Any

    def prox(self, z: Array, lam: float) -> Array:
        levels = self._levels(z)
        return np.asarray(z * ratio(np.maximum(levels - lam, 0.0), levels)[self._codes])

    def value(self, u: Array) -> float:
        return float(self._levels(u) @ np.bincount(self._codes))

    def options(self, z: Array) -> Options:
        return _every_threshold(self._levels(z), np.bincount(self._codes))

    def as_setting(self) -> Any:
        return self._codes

    @cached_property
    def _codes(self) -> Array:
        return np.asarray(pd.factorize(np.asarray(self.groups), use_na_sentinel=False)[0])

    def _levels(self, z: Array) -> Array:
        """Each group's root mean square: the λ at which it vanishes."""
        return np.sqrt(np.bincount(self._codes, z**2) / np.bincount(self._codes))


@dataclass(frozen=True)
class Proximal(Penalty):
    """A penalty of your own.

    Args:
        operator: Its proximal map, as `operator(z, lam)`.
        penalty: Its value, as `penalty(u)`. Without it, the objective that is reported leaves
            this mode's penalty out.

    Examples:
        >>> from mwcluster_hopca import Proximal
        >>> negative = Proximal(lambda z, lam: np.minimum(z + lam, 0), lambda u: -u.sum())
        >>> negative.prox(np.array([3.0, -2.0]), lam=1)
        array([ 0., -1.])
    """

    symmetric: ClassVar[bool] = False

    operator: Callable[[Array, float], Any]
    penalty: Callable[[Array], float] | None = None

    def prox(self, z: Array, lam: float) -> Array:
        u = np.asarray(self.operator(z.copy(), lam), dtype=np.float64)
        if u.shape != z.shape or not np.isfinite(u).all():
            raise InputError(f"The proximal operator must return {len(z)} finite numbers.")
        return u

    def value(self, u: Array) -> float:
        return float(self.penalty(u)) if self.penalty else 0.0


def penalty_rule(value: Any, name: str, axes: Axes) -> tuple[Penalty, ...]:
    """The rule for `penalty`: for each mode an object, a name, or a proximal function."""
    several = isinstance(value, Mapping | list | tuple | np.ndarray)
    given = axes.by_mode(value, name) if several else [value] * len(axes.shape)
    return tuple(_as_penalty(*entry) for entry in zip(given, axes.shape, axes.modes))


def _as_penalty(given: Any, n: int, mode: str) -> Penalty:
    if isinstance(given, list | tuple | np.ndarray):  # a label for each slice
        given = GroupLasso(tuple(given))
    if isinstance(given, GroupLasso) and len(given.groups) != n:
        raise InputError(f"The group lasso of {mode!r} needs {n} labels, not {len(given.groups)}.")
    if isinstance(given, Penalty):
        return given
    if callable(given):
        return Proximal(given)
    kind, _, size = str(given or "l1").partition(":")
    if kind == "group" and size.isdecimal() and int(size):
        return GroupLasso(tuple(i // int(size) for i in range(n)))
    if kind not in ("l1", "nonnegative", "nonneg") or size:
        raise unknown("penalty", given, ("l1", "nonnegative", "group:SIZE"))
    return L1() if kind == "l1" else NonNegative()


def _every_threshold(levels: Array, sizes: Array) -> Options:
    """All the supports that soft-thresholding can give, from one sort and three running sums."""
    order = np.argsort(-levels)
    levels = levels[order]
    sizes = sizes[order]
    lams = np.append(levels[1:], 0.0)
    count, first, second = (np.cumsum(sizes * levels**power) for power in range(3))
    inner = second - lams * first
    norm = second - 2 * lams * first + lams**2 * count
    # A tie is not a support of its own; and where `norm` is lost in rounding, so is the gain.
    real = (levels > lams) & (norm > 1e-10 * second)
    return Options(lams[real], np.minimum(inner[real] ** 2 / norm[real], second[real]), count[real])
