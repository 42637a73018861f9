"""A method as a scikit-learn estimator."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, BiclusterMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, check_non_negative

from mwcluster.api.fitting import tune
from mwcluster.api.result import Result
from mwcluster.contract.solver import Accepts as Accepts
from mwcluster.contract.solver import Solver
from mwcluster.errors import InputError
from mwcluster.tensor import as_tensor
from mwcluster.tensor.foreign import as_pandas
from mwcluster.tensor.tables.frames import as_matrix
from mwcluster.tensor.tables.words import names_the_values
from mwcluster.typing import Array


def expected_failed_checks(method: Solver) -> dict[str, str]:
    """The checks of scikit-learn's `check_estimator` that a method fails, each with its reason."""
    reasons = {
        "check_fit2d_predict1d": "A vector is taken for one new slice, as at every other order."
    }
    if not method.accepts.missing:
        reasons["check_estimators_nan_inf"] = (
            "New slices may have missing cells, even where the fitted data may not."
        )
    return reasons


class Method(Solver, BiclusterMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """The base of every method, and a scikit-learn estimator.

    A subclass sets `name`, declares its parameters with `parameter`, and implements `solve`. The
    manual's page on plugins lists what else it may declare.

    After `fit`, `result_` is the `Result`. The other fitted attributes are views of it.

    Examples:
        >>> from mwcluster.parameters import n_clusters_parameter
        >>> class Stripes(mw.Method):
        ...     name = "stripes"
        ...     n_clusters: object = n_clusters_parameter()
        ...
        ...     def solve(self, tensor, rng):
        ...         labels = [np.arange(n) % k for n, k in zip(tensor.shape, self.n_clusters)]
        ...         return mw.Candidate.from_labels(tensor, labels)
        >>> Stripes(n_clusters=2).fit(np.eye(4)).row_labels_
        array([0, 1, 0, 1])
    """

    __repr__ = BaseEstimator.__repr__

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True  # it is made dense for a method that needs that
        tags.input_tags.allow_nan = self.accepts.missing
        tags.input_tags.positive_only = not self.accepts.negative
        tags.input_tags.two_d_array = self.accepts.takes_order(2)
        tags.input_tags.three_d_array = self.accepts.takes_order(3)
        return tags

    def fit(self, X: Any, y: Any = None, grid: Mapping[str, Any] | None = None) -> Self:
        """Fit the method, choosing whatever is unset.

        Args:
            X: The data, as for `mw.fit`. A data frame of numbers has one slice in each row.
            y: Ignored. It is there for scikit-learn's pipelines.
            grid: Values to try, as for `mw.tune`.

        Returns:
            The estimator itself, with `result_` and the other fitted attributes.

        Examples:
            >>> X = mw.simulate.block_tensor((30, 20), (3, 2), random_state=1).data
            >>> mw.BlockModel(random_state=0).fit(X).n_clusters_
            (3, 2)
        """
        with self._in_both_words(X):
            self.result_: Result = tune(_one_slice_per_row(X), self, grid=grid)
        for stale in "n_features_in_", "feature_names_in_":
            if hasattr(self, stale):
                delattr(self, stale)
        if len(self.result_.shape) == 2:
            self.n_features_in_ = self.result_.shape[1]
            names = self.result_.names[1]
            if names and set(names) <= set(getattr(X, "columns", ())):
                self.feature_names_in_ = np.array(names, dtype=object)
        return self

    def predict(self, X: Any, mode: int | str = 0) -> Array:
        """Place new slices in the fitted clusters.

        Args:
            X: New slices, as for `Result.predict`.
            mode: The name or the number of their mode. The default is the rows.

        Returns:
            The cluster of each new slice.

        Examples:
            >>> mw.BlockModel((2, 1)).fit([[1, 3], [1, 3], [7, 9]]).predict([[8, 8]])
            array([1])
        """
        result = self._result
        with self._in_both_words(X, new_rows=result.axes.index(mode) == 0):
            return result.predict(_one_slice_per_row(X), mode)

    def transform(self, X: Any, mode: int | str = 0) -> Array:
        """Give new slices their scores.

        Args:
            X: New slices, as for `Result.transform`.
            mode: The name or the number of their mode. The default is the rows.

        Returns:
            One row of scores per slice.

        Examples:
            >>> mw.BlockModel((2, 1)).fit([[1, 3], [1, 3], [7, 9]]).transform([[8, 6]])
            array([[7.]])
        """
        result = self._result
        with self._in_both_words(X, new_rows=result.axes.index(mode) == 0):
            return result.transform(_one_slice_per_row(X), mode)

    def fit_predict(self, X: Any, y: Any = None, mode: int | str = 0) -> Array:
        """Fit, and give the labels of one mode.

        Args:
            X: The data.
            y: Ignored.
            mode: The mode's name or number. The default is the rows.

        Returns:
            The cluster of each slice of that mode.

        Examples:
            >>> mw.BlockModel((2, 1)).fit_predict([[1, 3], [1, 3], [7, 9]])
            array([0, 0, 1])
        """
        return self.fit(X).labels_[self.result_.axes.index(mode)]

    def fit_transform(self, X: Any, y: Any = None, mode: int | str = 0) -> Array:
        """Fit, and give the scores of one mode's slices.

        Args:
            X: The data.
            y: Ignored.
            mode: The mode's name or number. The default is the rows.

        Returns:
            One row of scores per slice of that mode.

        Examples:
            >>> mw.BlockModel((2, 1)).fit_transform([[1, 3], [1, 3], [7, 9]]).ravel()
            array([2., 2., 8.])
        """
        return self.fit(X).transform(X, mode)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the columns that `transform` gives for the first mode.

        Args:
            input_features: The names of the data's columns, which are only checked.

        Returns:
            The method's name with a number, for each column.

        Examples:
            >>> mw.BlockModel(2).fit(np.eye(4)).get_feature_names_out().tolist()
            ['block0', 'block1']
        """
        shape = self._result.shape
        names_in = getattr(self, "feature_names_in_", None)
        if input_features is not None:
            if names_in is not None and not np.array_equal(input_features, names_in):
                raise InputError("input_features is not equal to feature_names_in_.")
            if len(input_features) != shape[1]:
                raise InputError(f"input_features should have length equal to {shape[1]}.")
        n_scores = self._result.model.transform(as_tensor(np.ones((1, *shape[1:]))), 0).shape[1]
        return np.array([f"{self.name}{j}" for j in range(n_scores)], dtype=object)

    @property
    def labels_(self) -> tuple[Array, ...]:
        """For each mode, an array of its slices' clusters."""
        return self._result.labels

    @property
    def n_clusters_(self) -> tuple[int, ...]:
        """The number of clusters in each mode."""
        return self._result.n_clusters

    @property
    def n_iter_(self) -> int:
        """The iterations behind the chosen fit; 1 for a method that has none."""
        return max(len(self._result.history), 1)

    @property
    def core_(self) -> Array:
        """The block means, or a decomposition's weights."""
        return self._result.core

    @property
    def factors_(self) -> tuple[Array, ...] | None:
        """A decomposition's loadings, or None."""
        return self._result.factors

    @property
    def row_labels_(self) -> Array:
        """The cluster of each row of a matrix."""
        return self._matrix_labels[0]

    @property
    def column_labels_(self) -> Array:
        """The cluster of each column of a matrix."""
        return self._matrix_labels[1]

    @property
    def rows_(self) -> Array:
        """Biclusters × rows, true where the row belongs: the modules, or else the blocks."""
        labels = self.row_labels_
        if (modules := self._result.modules) is not None:
            return np.asarray(modules.loadings[0].T != 0)
        k, m = self.n_clusters_
        return np.asarray(labels == np.repeat(np.arange(k), m)[:, None])

    @property
    def columns_(self) -> Array:
        """Biclusters × columns, true where the column belongs."""
        labels = self.column_labels_
        if (modules := self._result.modules) is not None:
            return np.asarray(modules.loadings[1].T != 0)
        k, m = self.n_clusters_
        return np.asarray(labels == np.tile(np.arange(m), k)[:, None])

    @contextmanager
    def _in_both_words(self, X: Any, new_rows: bool = False) -> Iterator[None]:
        """Add scikit-learn's account of a bad matrix to ours, since its tools go by its words."""
        try:
            yield
        except InputError as ours:
            is_array = isinstance(X, np.ndarray) or sparse.issparse(X)
            if not is_array or X.ndim > 2 or X.dtype.kind in "US":
                raise
            try:
                self._check_as_scikit_learn(X, new_rows)
            except (ValueError, TypeError) as theirs:
                kind = _NotANumber if isinstance(theirs, TypeError) else InputError
                words = str(theirs).splitlines()[0].rstrip(".:")
                raise kind(f"{ours} (In scikit-learn's words: {words}.)") from None
            raise

    def _check_as_scikit_learn(self, X: Any, new_rows: bool) -> None:
        finite = "allow-nan" if self.accepts.missing else True
        checked = check_array(X, accept_sparse="csr", ensure_all_finite=finite)
        if new_rows and hasattr(self, "n_features_in_") and checked.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {checked.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input"
            )
        if not self.accepts.negative:
            check_non_negative(checked, type(self).__name__)

    @property
    def _result(self) -> Result:
        check_is_fitted(self, "result_")
        return self.result_

    @property
    def _matrix_labels(self) -> tuple[Array, ...]:
        if len(self.labels_) != 2:
            raise _NotAMatrix(
                "Rows and columns are for matrices. Use `labels_`, one entry per mode."
            )
        return self.labels_


def _for_every_mode(method: Callable[..., Any]) -> Callable[..., Any]:
    """scikit-learn's `set_output` takes the scores for those of X's rows, so it sees only those."""

    @functools.wraps(method)
    def scores(self: Method, X: Any, *arguments: Any, **options: Any) -> Any:
        call = inspect.signature(method).bind(self, X, *arguments, **options)
        mode = call.arguments.get("mode", 0)
        if mode == 0:
            return method(self, X, *arguments, **options)
        values = np.asarray(inspect.unwrap(method)(self, X, *arguments, **options))
        wanted = getattr(self, "_sklearn_output_config", {}).get("transform")
        wanted = wanted or get_config()["transform_output"]
        names = [f"{self.name}{j}" for j in range(values.shape[1])]
        if wanted == "polars":
            return import_module("polars").DataFrame(values, names, orient="row")
        if wanted != "pandas":
            return values
        position = self._result.axes.index(mode)
        is_matrix = isinstance(X, pd.DataFrame) and position < 2
        index = X.axes[position] if is_matrix and X.shape[position] == len(values) else None
        return pd.DataFrame(values, index, names)

    return scores


for _name in "transform", "fit_transform":
    setattr(Method, _name, _for_every_mode(getattr(Method, _name)))


def _one_slice_per_row(X: Any) -> Any:
    """scikit-learn promises a label for each row, so a frame of numbers is no long table here."""
    X = as_pandas(X)
    if not isinstance(X, pd.DataFrame) or X.index.nlevels + X.columns.nlevels > 2:
        return X
    if not all(map(is_numeric_dtype, X.dtypes)):
        return X
    if X.shape[1] > 2 and any(names_the_values(str(name)) for name in X.columns):
        with suppress(InputError):  # a column such as "count" marks a long table, if it is one
            tensor = as_tensor(X)
            if tensor.reading and tensor.reading.layout == "long" and tensor.size <= 2 * len(X):
                return tensor
    return as_matrix(X)


class _NotANumber(InputError, TypeError):
    """Also a TypeError, which is what scikit-learn raises for an object among the numbers."""


class _NotAMatrix(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` answers."""
