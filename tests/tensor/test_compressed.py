"""The compressed matrix and its compiled loops, against the same work on a NumPy array."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from threadpoolctl import threadpool_limits

import mwcluster as mw
from mwcluster.numerics import compressed as loops
from mwcluster.numerics.partition import dense, dot_with_own, sum_rows
from mwcluster.tensor import SparseTensor
from mwcluster.tensor import compressed as storage
from mwcluster.tensor.compressed import CompressedTensor


@pytest.fixture(autouse=True, scope="module")
def everything_is_large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "MANY_VALUES", 1)
        patch.setattr(loops, "_PART_VALUES", 40)
        yield


def random_matrix(rng, shape, scale=1.0):
    x = scale * rng.poisson(3, shape) * (rng.random(shape) < 0.5)
    x[0, 0] = scale
    return x


@st.composite
def views(draw):
    """A compressed tensor after some changes that copy nothing, and its values."""
    rng = np.random.default_rng(draw(st.integers(0, 9999)))
    x = random_matrix(rng, rng.integers(2, 30, 2), draw(st.sampled_from([1.0, 0.5, 0.1])))
    tensor = mw.as_tensor(draw(st.sampled_from([sparse.csr_array, sparse.csc_matrix]))(x))
    for change in draw(st.lists(st.sampled_from(["take", "scale", "power", "turn"]), max_size=4)):
        mode = int(rng.integers(2))
        n = x.shape[mode]
        if change == "take":
            kept = rng.permutation(n)[: rng.integers(1, n + 1)]
            tensor, x = tensor.at_slices({mode: kept}), x.take(kept, axis=mode)
        elif change == "scale":
            divisors = np.where(rng.random(n) < 0.1, np.inf, rng.uniform(0.5, 2, n))
            tensor, x = tensor.scaled(mode, divisors), x / np.expand_dims(divisors, 1 - mode)
        elif change == "power":
            power = rng.choice([0, 0.5, 2])
            tensor, x = tensor.powered(power), np.where(x > 0, x**power, 0.0)
        else:
            orders = [rng.permutation(m) for m in x.shape[::-1]]
            tensor, x = tensor.rearranged([1, 0], orders), x.T[np.ix_(*orders)]
    assert isinstance(tensor, CompressedTensor)
    return tensor, x, rng


def close(found, expected):
    scale = np.abs(expected).max(initial=1.0)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10 * scale)


@settings(deadline=None, max_examples=150)
@given(case=views(), mode=st.integers(0, 1), width=st.sampled_from([1, 3, 17]))
def test_the_products_of_a_view(case, mode, width):
    tensor, x, rng = case
    table, rows = tensor.unfolded(mode), x.T if mode else x
    n, m = rows.shape
    by, labels = rng.normal(size=(m, width)), rng.integers(width, size=n)
    weights = rng.normal(size=n) * (rng.random(n) < rng.choice([0.1, 1]))
    close(table @ by, rows @ by)
    close(by.T @ table.T, by.T @ rows.T)
    close(dot_with_own(table, labels, by.T), (rows * by.T[labels]).sum(axis=1))
    close(sum_rows(table, labels, width, weights), (np.eye(width)[:, labels] * weights) @ rows)
    close(tensor.gram(mode), rows @ rows.T)
    close(tensor.slice_squares(mode, weights), np.square(rows - weights[:, None]).sum(axis=1))
    groups = [np.arange(length) % 2 for length in x.shape]
    members = [np.eye(z.max() + 1)[z] for z in groups]
    close(dense(tensor.cross_table(groups, mode)), rows @ members[1 - mode])
    close(tensor.contract(groups), members[0].T @ x @ members[1])
    close(tensor.contract([groups[0], members[1]]), members[0].T @ x @ members[1])


@settings(deadline=None, max_examples=100)
@given(case=views())
def test_the_cells_of_a_view(case):
    tensor, x, _ = case
    close(tensor.to_numpy(), x)
    np.testing.assert_array_equal(tensor.cells, np.nonzero(x))
    close(tensor.values, x[x != 0])
    assert tensor.nnz == np.count_nonzero(x)
    close(tensor.margins[1], x.sum(axis=0))
    close(tensor.moments.scatter, x.var() * x.size)
    assert tensor.smallest_positive() == pytest.approx(x.min(where=x > 0, initial=np.inf))
    close(tensor.gathered().to_numpy(), x)
    close(pickle.loads(pickle.dumps(tensor)).to_numpy(), x)
    changed = tensor.mapped(lambda values, cells: values * (cells[0] - cells[1]))
    expected = x * np.subtract.outer(*map(np.arange, x.shape))
    close(changed.to_numpy(), expected)
    assert changed.nnz == np.count_nonzero(expected)
    assert changed.first_negative() == next(map(tuple, np.argwhere(expected < 0)), None)


def test_sums_do_not_depend_on_the_number_of_threads():
    rng = np.random.default_rng(0)
    table = mw.as_tensor(sparse.csr_array(random_matrix(rng, (3000, 20), 0.1))).unfolded(0)
    labels, weights = rng.integers(3, size=3000), rng.normal(size=3000)
    with threadpool_limits(1):
        alone = sum_rows(table, labels, 3, weights)
    with threadpool_limits(2):
        np.testing.assert_array_equal(sum_rows(table, labels, 3, weights), alone)


@pytest.mark.parametrize("value", [1, 70_000, 2**24 + 1, 0.1, -3, 1e-50])
def test_no_value_is_changed_by_the_narrow_types(value):
    x = np.array([[value, 0], [2, 1]])
    np.testing.assert_array_equal(mw.as_tensor(sparse.csr_array(x)).to_numpy(), x)


def test_the_root_of_a_square_has_no_sign():
    x = np.array([[-3.0, 0], [2, -1]])
    tensor = mw.as_tensor(sparse.csc_array(x))
    np.testing.assert_allclose(tensor.powered(2).powered(0.5).to_numpy(), np.abs(x))
    assert (tensor.first_negative(), tensor.powered(2).first_negative()) == ((0, 0), None)


def test_positions_beyond_two_bytes():
    x = sparse.csr_array(([1.0, 2.0], ([0, 1], [3, 69_999])), shape=(2, 70_000))
    for matrix in x, x.T.tocsr():
        tensor = mw.as_tensor(matrix)
        for mode, rows in enumerate([matrix, matrix.T]):
            by = np.arange(2.0 * rows.shape[1]).reshape(-1, 2)
            close(tensor.unfolded(mode) @ by, rows @ by)


def test_the_tensor_does_not_follow_later_changes_to_the_matrix():
    matrix = sparse.csr_array(np.array([[0.1, 0], [2, 1]]))
    tensor = mw.as_tensor(matrix)
    matrix.data[:] = 9
    assert tensor.total() == pytest.approx(3.1)


@pytest.mark.parametrize("storage", [sparse.csr_array, sparse.coo_array])
def test_the_tensor_does_not_follow_changes_to_its_scipy_form(storage):
    tensor = mw.as_tensor(storage(np.array([[0.1, 0], [2, 1]])))
    tensor.to_scipy().data[:] = 9
    assert tensor.to_scipy().sum() == pytest.approx(3.1)


def test_repeated_cells_add_up_and_listed_zeros_are_dropped():
    parts = np.array([200, 100, 0, 5], dtype=np.uint8), [1, 1, 0, 0], [0, 3, 4]
    matrix = sparse.csr_array(parts, shape=(2, 2))
    tensor = mw.as_tensor(matrix)
    assert (tensor.to_numpy().tolist(), tensor.nnz) == ([[0, 300], [5, 0]], 2)
    assert matrix.data.tolist() == [200, 100, 0, 5]


def test_missing_infinite_and_damaged_matrices():
    assert mw.as_tensor(sparse.csr_array(np.array([[np.nan, 0], [2, 1]]))).n_missing == 1
    with pytest.raises(mw.InputError, match="infinite"):
        mw.as_tensor(sparse.csr_array(np.array([[np.inf, 0], [2, 1]])))
    damaged = sparse.csr_array(np.eye(2))
    damaged.indices[1] = 7
    with pytest.raises(mw.InputError, match="damaged"):
        mw.as_tensor(damaged)


@pytest.mark.parametrize("method", ["auto", "block", "graph", "hopca", "latent_block"])
def test_a_fit_is_the_same_as_on_listed_cells(method, monkeypatch, tmp_path):
    listed = mw.simulate.count_tensor((60, 40), 3, 3000, random_state=0).data
    assert type(listed) is SparseTensor and isinstance(listed.gathered(), CompressedTensor)
    found = mw.fit(listed, method, random_state=0)
    found.save(tmp_path / "fit.mwc")
    monkeypatch.setattr(storage, "MANY_VALUES", 10**9)
    expected = mw.fit(listed, method, random_state=0)
    for ours, theirs in zip(mw.load(tmp_path / "fit.mwc").labels, expected.labels):
        np.testing.assert_array_equal(ours, theirs)
    assert found.loglik == pytest.approx(expected.loglik)
