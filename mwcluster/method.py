"""What a method is: one class that declares its parameters and yields candidates."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from mwcluster.api import tune
from mwcluster.candidate import Candidate, Failure
from mwcluster.errors import InputError
from mwcluster.parameters import Configurable
from mwcluster.result import Result
from mwcluster.tensor.base import Tensor
from mwcluster.tuning.climb import walk_sizes
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.search import Search, product_of
from mwcluster.typing import Array


@dataclass(frozen=True)
class Accepts:
    """The data that a method takes. The core refuses the rest, with the reason.

    Sparse or chunked data is made dense for a method that does not take it, if that fits in memory.
    """

    sparse: bool = False
    missing: bool = False
    negative: bool = True
    chunked: bool = False


class Method(Configurable, BaseEstimator):  # type: ignore[misc]
    """The base of every method, and a scikit-learn estimator.

    A subclass sets `name`, declares its parameters with `parameter`, and implements `solve`.
    One that has a better order to search in, or warm starts, implements `candidates` instead.
    Both run on a copy whose parameters are already checked and expanded mode by mode.

    Attributes:
        suits: Its claim to each kind of data, "measurements" or "counts". The method "auto" picks
            the highest claim, which among the built-in methods is 1.
        prepare: As for `mw.tune`: "auto", or steps such as `["log", "scale:gene"]`.
        result_: The `Result`, after `fit`. The other fitted attributes are views of it.
    """

    name: ClassVar[str]
    accepts: ClassVar[Accepts] = Accepts()
    likelihood: ClassVar[str] = "gaussian"
    default_criterion: ClassVar[str] = "icl"
    suits: ClassVar[Mapping[str, float]] = {}

    _: KW_ONLY
    criterion: str | Criterion | None = None
    random_state: Any = None
    n_jobs: int | None = None
    prepare: Any = None

    def __init_subclass__(cls, **options: Any) -> None:
        # A plugin may have a function of its own called `prepare`, which the field would hide.
        if "prepare" in vars(cls) and "prepare" not in cls.__annotations__:
            cls.__annotations__["prepare"] = ClassVar
        super().__init_subclass__(**options)

    @classmethod
    def takes_prepare(cls) -> bool:
        """Whether `prepare` is the field declared here, and not a plugin's own use of the name."""
        return "prepare" in {f.name for f in fields(cls)} - cls.parameters().keys()

    def solve(self, tensor: Tensor, rng: np.random.Generator) -> Candidate:
        """One fit, with every parameter set."""
        raise NotImplementedError(f"{type(self).__name__} implements neither solve nor candidates.")

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate | Failure]:
        """The fits to choose among. By default: the grid, and a climb over unset `n_clusters`."""
        solve = partial(search.solve_each, self, tensor)
        if "n_clusters" not in self.parameters():
            yield from solve(search.points())
            return
        others = product_of({name: v for name, v in search.grid.items() if name != "n_clusters"})
        requests = search.grid.get("n_clusters", [self.settings()["n_clusters"]])
        given = [sizes for sizes in requests if sizes and None not in sizes]
        yield from solve([{**other, "n_clusters": sizes} for sizes in given for other in others])
        for wanted in requests:
            if wanted not in given:
                yield from walk_sizes(solve, wanted, others, search)

    # The estimator protocol.

    def fit(self, X: Any, y: Any = None, grid: Mapping[str, Any] | None = None) -> Self:
        """Fit to `X`, choosing whatever is unset. `y` is ignored."""
        self.result_: Result = tune(X, self, grid=grid)
        return self

    def predict(self, X: Any, mode: int | str = 0) -> Array:
        """The clusters of new slices."""
        return self._result.predict(X, mode)

    def transform(self, X: Any, mode: int | str = 0) -> Array:
        """Scores of new slices."""
        return self._result.transform(X, mode)

    def fit_predict(self, X: Any, y: Any = None, mode: int | str = 0) -> Array:
        """Fit, and give the labels of one mode."""
        return self.fit(X).labels_[self.result_.axes.index(mode)]

    def fit_transform(self, X: Any, y: Any = None, mode: int | str = 0) -> Array:
        """Fit, and give the scores of one mode's slices."""
        return self.fit(X).transform(X, mode)

    @property
    def labels_(self) -> tuple[Array, ...]:
        return self._result.labels

    @property
    def n_clusters_(self) -> tuple[int, ...]:
        return self._result.n_clusters

    @property
    def core_(self) -> Array:
        return self._result.core

    @property
    def factors_(self) -> tuple[Array, ...] | None:
        return self._result.factors

    @property
    def row_labels_(self) -> Array:
        return self._matrix_labels[0]

    @property
    def column_labels_(self) -> Array:
        return self._matrix_labels[1]

    @property
    def rows_(self) -> Array:
        """Biclusters × rows, true where the row belongs; as in scikit-learn's checkerboards."""
        k, m = self.n_clusters_[:2]
        return np.asarray(self.row_labels_ == np.repeat(np.arange(k), m)[:, None])

    @property
    def columns_(self) -> Array:
        """Biclusters × columns, true where the column belongs."""
        k, m = self.n_clusters_[:2]
        return np.asarray(self.column_labels_ == np.tile(np.arange(m), k)[:, None])

    @property
    def biclusters_(self) -> tuple[Array, Array]:
        return self.rows_, self.columns_

    @property
    def _result(self) -> Result:
        check_is_fitted(self, "result_")
        return self.result_

    @property
    def _matrix_labels(self) -> tuple[Array, ...]:
        if len(self.labels_) != 2:
            raise _NotAMatrix("Rows and columns are for matrices. Use `labels_`, an entry a mode.")
        return self.labels_


class _NotAMatrix(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` answers."""
