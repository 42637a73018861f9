"""The checks of a method.

Each check holds a method to its own result on plain input, and adapts to what it declares. In a
plugin's tests, one line is enough: `check_method(MyMethod)`.
"""

import copy
import io
import pickle
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from mwcluster.api import as_method, fit
from mwcluster.api.result import Result, load
from mwcluster.contract.solver import Solver
from mwcluster.errors import FitWarning, InputError, position
from mwcluster.io.saved import write_result
from mwcluster.metrics import ari
from mwcluster.results.added import added_frames
from mwcluster.results.frames import KINDS
from mwcluster.simulate import count_tensor
from mwcluster.tensor import as_tensor
from mwcluster.typing import Array


@dataclass(frozen=True)
class Subject:
    """A method, with data that any method should find easy: two diagonal blocks.

    The data has three modes and holds counts, unless the method declares that it takes others.
    """

    method: Solver

    @cached_property
    def order(self) -> int:
        return 3 if self.method.accepts.takes_order(3) else min(self.method.accepts.orders)

    @cached_property
    def binary(self) -> bool:
        return self.method.accepts.values == "binary"

    def cut(self, sides: tuple[int, ...], rest: int) -> tuple[int, ...]:
        """Three numbers, one for each mode, made into as many as the data has modes."""
        return (*sides, *[rest] * self.order)[: self.order]

    @cached_property
    def truth(self) -> list[Array]:
        labels = [np.arange(n) % 2 for n in self.cut((24, 20, 16), 6)]
        if self.method.accepts.time:
            labels[1].sort()
        return labels

    @cached_property
    def data(self) -> Array:
        return self.planted(self.truth)

    def planted(self, labels: list[Array]) -> Array:
        """Data that is high where all the modes' labels agree."""
        first, *rest = np.ix_(*labels)
        inside = np.prod(np.broadcast_arrays(*(first == z for z in rest)), axis=0)
        rng = np.random.default_rng(0)
        if self.binary:
            return np.where(rng.random(inside.shape) < np.where(inside, 0.97, 0.03), 1.0, 0.0)
        return np.asarray(inside * (30.0 + 10 * first) + rng.binomial(6, 0.5, inside.shape))

    @cached_property
    def reference(self) -> Result:
        return self.fit(self.data)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Two clusters a mode, if the method can be asked for that."""
        return {"n_clusters": 2} if "n_clusters" in self.method.parameters() else {}

    def fit(self, data: Any, tuned: bool = False, **params: Any) -> Result:
        result = fit(
            data, self.method, **{"random_state": 0, **({} if tuned else self.settings), **params}
        )
        finite = np.isfinite(result.core).all() and np.isfinite(result.loglik)
        require(finite, "the result is not finite")
        return result

    def same(self, data: Any, what: str) -> Result:
        result = self.fit(data)
        require(_equal(result.labels, self.reference.labels), f"{what} changes the labels")
        return result

    def refuses(self, data: Any, what: str, *words: str, **params: Any) -> None:
        try:
            self.fit(data, **params)
        except InputError as error:
            require(
                all(word in str(error) for word in words), f"the error for {what} lacks {words}"
            )
        else:
            raise AssertionError(f"{what} is not refused")

    def changed(self, index: Any, value: Any) -> Array:
        data = self.data.astype(np.result_type(self.data, value))
        data[index] = value
        return data


def check_recovers_planted_groups(s: Subject) -> None:
    """With the sizes given, and with its own defaults."""
    for result in s.reference, s.fit(s.data, tuned=True):
        require(
            _equal(result.labels, s.truth), f"it finds {result.n_clusters} clusters, or wrong ones"
        )
    require(
        _equal([s.reference.predict(s.data, d) for d in range(s.order)], s.truth),
        "predict disagrees",
    )


def check_result(s: Subject) -> None:
    """The frames build, and the result survives saving."""
    stream = io.BytesIO()
    write_result(s.reference, stream)
    loaded = load(stream)
    require(s.reference.fitted().shape == s.data.shape, "fitted() has another shape")
    model = s.reference.model
    cells = np.nonzero(np.ones(s.data.shape))
    require(np.allclose(model.fitted_at(cells), model.fitted().ravel()), "at() is not fitted()")
    require(s.reference.frame("tuning")["selected"].sum() == 1, "not one candidate is selected")
    for kind in (*KINDS, *added_frames(s.reference)):
        pd.testing.assert_frame_equal(loaded.frame(kind), s.reference.frame(kind))
    require(np.array_equal(loaded.fitted(), s.reference.fitted()), "saving changes fitted()")


def check_seed(s: Subject) -> None:
    """Even on noise, where any start could win."""
    noise = np.random.default_rng(1).poisson(5.0, s.cut((14, 12, 6), 3))
    if s.binary:
        noise = 1 * (noise > 4)
    first = s.fit(noise)
    second = s.fit(noise)
    require(
        _equal(first.labels, second.labels) and first.loglik == second.loglik,
        "a seed does not fix the fit",
    )


def check_estimator(s: Subject) -> None:
    """`clone`, `set_params`, pickling, and scikit-learn's names for a matrix."""
    estimator = clone(s.method).set_params(random_state=0, **s.settings)
    require(estimator.fit(s.data).get_params()["random_state"] == 0, "fit changes a parameter")
    if "<locals>" in type(estimator).__qualname__:  # pickle cannot name a class inside a function
        restored = copy.deepcopy(estimator)
    else:
        restored = pickle.loads(pickle.dumps(estimator))
    require(_equal(restored.labels_, s.reference.labels), "pickling loses the fit")
    if not s.method.accepts.takes_order(2):
        return
    estimator.fit(s.planted(s.truth[:2]) if s.binary or s.order != 3 else s.data.sum(axis=2))
    require(
        _equal([estimator.row_labels_, estimator.column_labels_], s.truth[:2]),
        "it fails on a matrix",
    )


def check_types_and_layouts(s: Subject) -> None:
    """Integers, booleans, float32, Fortran order, views and maps. The data is left alone."""
    data = s.data.copy()
    s.same(data, "a copy")
    require(np.array_equal(data, s.data) and data.flags.writeable, "the caller's data is changed")
    s.same(data.astype(np.int16), "int16")
    s.same(data.astype(np.float32), "float32")
    s.same(np.asfortranarray(data), "Fortran order")
    s.same(np.repeat(data, 2, axis=1)[:, ::2], "a view")
    high = data > (0.5 if s.binary else 9)
    require(_equal(s.fit(high).labels, s.fit(1.0 * high).labels), "booleans differ from 0 and 1")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        np.save(path := Path(folder, "data.npy"), data)
        s.same(np.load(path, mmap_mode="r"), "a read-only memory map")


def check_missing_cells(s: Subject) -> None:
    """Left out of the loss however they are marked, or else refused."""
    if not s.method.accepts.missing:
        cell = s.cut((1, 2, 3), 0)
        return s.refuses(s.changed(cell, np.nan), "a missing cell", position(cell), "block")
    hidden = np.random.default_rng(2).random(s.data.shape) < 0.1
    result = s.same(s.changed(hidden, np.nan), "a tenth of the cells missing")
    masked = s.same(np.ma.array(s.changed(hidden, 1e9), mask=hidden), "a mask")
    require(np.allclose(masked.fitted(), result.fitted()), "values under a mask are used")
    s.same(np.where(hidden, np.array(pd.NA), s.data), "pandas' NA")
    _others_unchanged(s, s.changed(5, np.nan), "a missing slice")
    return None


def check_impossible_cells(s: Subject) -> None:
    """The error gives the cell's position."""
    cell = s.cut((3, 1, 2), 0)
    s.refuses(s.changed(cell, np.inf), "infinity", position(cell))
    s.refuses(s.changed(cell, 1j), "a complex number", position(cell))
    if s.method.accepts.values != "real":
        s.refuses(s.changed(cell, 0.5), "a fraction", position(cell))
    if s.binary:
        s.refuses(s.changed(cell, 2.0), "a 2 among zeros and ones", position(cell))
    if s.method.accepts.negative:
        s.same(-s.data, "negation")
    else:
        s.refuses(s.changed(cell, -1.0), "a negative cell", position(cell), "block")


def check_odd_slices(s: Subject) -> None:
    """Zero, constant and duplicate slices, and constant data."""
    _others_unchanged(s, s.changed(5, 0.0), "an all-zero slice")
    _others_unchanged(s, s.changed(5, 1.0 if s.binary else 7.0), "a constant slice")
    doubled = s.fit(np.concatenate([s.data, s.data])).labels
    require(_equal(doubled, [np.tile(s.truth[0], 2), *s.truth[1:]]), "duplicates change the labels")
    for value in 0.0, 1.0 if s.binary else 3.0:
        result = s.fit(np.full(s.cut((6, 5, 4), 3), value), tuned=True)
        what = f"constant data, with {value:g} in every cell,"
        require(max(result.n_clusters) == 1, f"{what} has {result.n_clusters} clusters")
        fitted = result.fitted()
        furthest = fitted.flat[np.abs(fitted - value).argmax()]  # a NaN, if there is one
        require(np.isclose(furthest, value), f"{what} is not fitted: one value is {furthest:g}")


def check_odd_shapes(s: Subject) -> None:
    """Modes of length 1 or 2, one cluster, and two long modes around two short ones."""
    shapes = [s.cut(sides, 2) for sides in ((1, 20, 16), (24, 2, 1), (1, 1, 1))]
    corners = [s.data[tuple(map(slice, shape))] for shape in shapes]
    if s.method.accepts.takes_order(2):
        corners.append(s.data.reshape(24, 20, -1)[:2, :2, 0])
    for data in corners:
        require(s.fit(data, tuned=True).fitted().shape == data.shape, f"it fails on {data.shape}")
    if s.settings:
        require(max(s.fit(s.data, n_clusters=1).n_clusters) == 1, "one cluster cannot be had")
    if not s.method.accepts.takes_order(4):
        return
    long = np.arange(512) % 2
    rates = np.where(long[:, None, None, None] == long, 20.0, 2.0) * np.ones((3, 3, 1))
    sizes: dict[str, Any] = {"n_clusters": (2, 1, 1, 2)} if s.settings else {}
    counts = np.random.default_rng(3).poisson(rates)
    result = s.fit(counts > 8 if s.binary else counts, **sizes)
    require(_equal(result.labels[:1], [long]), "it fails on 512x3x3x512")


def check_other_orders(s: Subject) -> None:
    """An order that the method does not declare is refused."""
    if orders := s.method.accepts.orders:
        s.refuses(np.ones((2,) * (max(orders) + 1)), "another order", "modes")


def check_parameters(s: Subject) -> None:
    """The error gives the limit, or the nearest name."""
    s.refuses(s.data, "a misspelt parameter", "random_state", random_stat=0)
    if s.settings:
        shortest = min(s.data.shape)
        s.refuses(s.data, "too many clusters", str(shortest), n_clusters=shortest + 1)
        s.refuses(s.data, "2.7 clusters", "whole", n_clusters=2.7)


def check_units(s: Subject) -> None:
    """The scale of the data does not matter; nor, to a Gaussian block model, does its level."""
    if s.method.accepts.values != "real":
        return
    s.same(s.data * 1e-8, "scaling by 1e-8")
    s.same(s.data * 1e8, "scaling by 1e8")
    if s.method.likelihood == "gaussian" and s.reference.factors is None:
        s.same(s.data + 1e8, "adding 1e8")


def check_containers(s: Subject) -> None:
    """Sparse arrays and frames give the same labels, and names are kept."""
    s.same(sparse.coo_array(s.data), "sparse storage")
    modes = tuple(ascii_lowercase[: s.order])
    names = [[f"{mode}{i}" for i in range(n)] for mode, n in zip(modes, s.data.shape)]
    series = pd.Series(s.data.ravel(), pd.MultiIndex.from_product(names, names=modes), name="n")
    for data in series, series.reset_index(), series.unstack(sort=False):
        result = s.same(data, "a frame")
        require(
            result.names == tuple(map(tuple, names)) and result.modes == modes,
            "names are lost",
        )


def check_huge_sparse_shape(s: Subject) -> None:
    """More than 2⁶³ cells: fitted in the memory of the non-zeros, or refused with the size."""
    if not s.method.accepts.takes_order(6):
        return
    data = count_tensor((2000,) * 6, 2, 5000, random_state=0).data
    if s.binary:
        data = as_tensor(data).mapped(lambda values, cells: np.sign(values))
    if s.method.accepts.sparse:
        require(s.fit(data).shape == data.shape, "it fails on a huge sparse array")
    else:
        s.refuses(data, "a huge sparse array", "PB")


CHECKS: tuple[Callable[[Subject], None], ...] = tuple(
    check for name, check in list(globals().items()) if name.startswith("check_")
)
"""The checks, for a test suite that wants one test each: `check(Subject(MyMethod()))`."""


def check_method(method: str | Solver | type[Solver], **params: Any) -> None:
    """Run every check, and raise one AssertionError that lists all that failed.

    Args:
        method: A method's name, its class, or an estimator.
        **params: Parameters that every fit gets, such as a low `n_init` to save time.

    Examples:
        >>> mw.testing.check_method("block", n_init=1)
    """
    subject = Subject(as_method(method, **params))
    failures = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        for check in CHECKS:
            try:
                check(subject)
            except Exception as error:
                failures.append(f"{check.__name__}: {type(error).__name__}: {error}")
    if failures:
        raise AssertionError("\n  ".join([f"The method {subject.method.name!r} fails:", *failures]))


def _others_unchanged(s: Subject, data: Array, what: str) -> None:
    """Slice 5 is the odd one, and may take a cluster of its own."""
    first, *rest = s.fit(data, tuned=True).labels
    agreement = ari([np.delete(first, 5), *rest], [np.delete(s.truth[0], 5), *s.truth[1:]])
    require(agreement.min() == 1, f"{what} changes the other slices' labels")


def _equal(first: Any, second: Any) -> bool:
    return all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))


def require(holds: object, failure: str) -> None:
    if not holds:
        raise AssertionError(failure)
