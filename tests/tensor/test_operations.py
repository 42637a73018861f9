"""Every storage against the definition of each operation, written with einsum."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mwcluster as mw
from mwcluster.numerics.partition import dense

STORAGES = {
    "row-major": lambda x: x,
    "column-major": np.asfortranarray,
    "sparse": sparse.coo_array,
    "chunked": lambda x: da.from_array(
        x, chunks=[(n + 1) // 2 for n in x.shape[:2]] + [-1] * (x.ndim - 2)
    ),
}


@st.composite
def cases(draw):
    shape = draw(st.lists(st.integers(1, 5), min_size=2, max_size=5))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    x = rng.normal(1, 1, shape) * (rng.random(shape) < 0.6)
    if draw(st.booleans()):
        x.flat[1:][rng.random(x.size - 1) < 0.2] = 0
        x[(rng.random(shape) < 0.2) & (np.arange(x.size).reshape(shape) > 0)] = np.nan
    return x, rng


def contracted(x, matrices):
    operands = [x, list(range(x.ndim))]
    for mode, matrix in enumerate(matrices):
        operands += [matrix, [mode, x.ndim + mode]]
    return np.einsum(*operands, list(range(x.ndim, 2 * x.ndim)), optimize=True)


def random_labels(n, rng):
    return np.unique(rng.integers(3, size=n), return_inverse=True)[1]


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("view", ["plain", "centered", "deflated"])
@given(case=cases())
def test_products(storage, view, case):
    x, rng = case
    tensor = mw.as_tensor(STORAGES[storage](x))
    factors = [rng.normal(size=(n, 2)) for n in x.shape]
    if view == "centered":
        tensor, x = tensor.centered(), x - np.nanmean(x)
    elif view == "deflated":
        core = np.zeros((2,) * x.ndim)
        core[(0,) * x.ndim], core[(1,) * x.ndim] = 2, -1
        tensor = tensor.minus(np.array([2.0, -1.0]), factors)
        x = x - contracted(core, [u.T for u in factors])
    filled = np.nan_to_num(x)

    maps = [
        [None, random_labels(n, rng), rng.normal(size=(n, 3))][rng.integers(3)] for n in x.shape
    ]
    matrices = [
        np.eye(n) if m is None else np.eye(m.max() + 1)[m] if m.ndim == 1 else m
        for m, n in zip(maps, x.shape)
    ]
    np.testing.assert_allclose(tensor.contract(maps), contracted(filled, matrices), atol=1e-9)
    assert tensor.sum_of_squares() == pytest.approx(np.square(filled).sum(), abs=1e-8)
    assert tensor.n_missing == np.isnan(x).sum()

    mode = int(rng.integers(x.ndim))
    rows = np.moveaxis(filled, mode, 0).reshape(x.shape[mode], -1)
    np.testing.assert_allclose(tensor.gram(mode), rows @ rows.T, atol=1e-8)
    np.testing.assert_allclose(
        tensor.gram(mode, factors[mode]), rows @ rows.T @ factors[mode], atol=1e-8
    )
    for r in range(2):
        vectors = [np.eye(len(u)) if d == mode else u[:, [r]] for d, u in enumerate(factors)]
        found = dict(tensor.sweep_columns(factors))[mode][:, r]
        np.testing.assert_allclose(found, contracted(filled, vectors).ravel(), atol=1e-8)


@pytest.mark.parametrize("storage", STORAGES)
@given(case=cases())
def test_summaries(storage, case):
    x, rng = case
    tensor, labels = mw.as_tensor(STORAGES[storage](x)), [random_labels(n, rng) for n in x.shape]
    members = [np.eye(z.max() + 1)[z] for z in labels]
    np.testing.assert_array_equal(tensor.to_numpy(), x)
    np.testing.assert_allclose(
        tensor.count(labels), contracted(1.0 - np.isnan(x), members), atol=1e-9
    )
    assert tensor.moments.mean == pytest.approx(np.nanmean(x))
    assert tensor.moments.scatter == pytest.approx(
        np.nansum(np.square(x - np.nanmean(x))), abs=1e-9
    )
    assert tensor.first_negative() == next(map(tuple, np.argwhere(x < 0)), None)
    assert tensor.first_missing() == next(map(tuple, np.argwhere(np.isnan(x))), None)
    table = dense(tensor.cross_table(labels, 0))
    expected = contracted(np.nan_to_num(x), [np.eye(len(x)), *members[1:]]).reshape(len(x), -1)
    np.testing.assert_allclose(table @ table.T, expected @ expected.T, atol=1e-8)


def test_a_sweep_sees_the_maps_that_the_caller_replaces():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(5, 4, 6, 3))
    maps = [rng.normal(size=(n, 2)) for n in x.shape]
    for mode, partial in mw.as_tensor(x).sweep(maps):
        kept = [np.eye(len(m)) if d == mode else m for d, m in enumerate(maps)]
        np.testing.assert_allclose(partial, contracted(x, kept))
        maps[mode] = rng.normal(size=maps[mode].shape)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_large_float_data_is_not_copied(order, dtype):
    x = np.ones((130, 130, 130), dtype, order)
    assert np.shares_memory(mw.as_tensor(x).to_numpy(), x)


@pytest.mark.parametrize("method", ["block", "hopca"])
def test_large_float32_gives_the_labels_of_float64(method):
    x = mw.simulate.block_tensor((140, 130, 120), 3, 4, random_state=0).data.astype(np.float32)
    single, double = (mw.fit(y, method, n_clusters=3, random_state=0) for y in (x, x.astype(float)))
    for a, b in zip(single.labels, double.labels):
        np.testing.assert_array_equal(a, b)


@pytest.mark.parametrize("mode", range(3))
def test_large_arrays_are_summed_by_labels_alike(monkeypatch, mode):
    monkeypatch.setattr("mwcluster.numerics.products._LARGE_CELLS", 1)
    monkeypatch.setattr("mwcluster.numerics.products.usable_cores", lambda: 2)
    x = np.random.default_rng(0).normal(size=(25, 30, 35))
    maps = [None if d == mode else np.arange(n) % 3 for d, n in enumerate(x.shape)]
    matrices = [np.eye(n) if z is None else np.eye(3)[z] for z, n in zip(maps, x.shape)]
    np.testing.assert_allclose(mw.as_tensor(x).contract(maps), contracted(x, matrices))


@pytest.mark.parametrize("storage", STORAGES)
@given(case=cases())
def test_the_squares_of_each_slice(storage, case):
    x, rng = case
    mode = int(rng.integers(x.ndim))
    about = rng.normal(size=x.shape[mode])
    rows = np.moveaxis(x, mode, 0).reshape(len(about), -1)
    found = mw.as_tensor(STORAGES[storage](x)).slice_squares(mode, about)
    np.testing.assert_allclose(found, np.nansum(np.square(rows - about[:, None]), axis=1))


def test_a_long_chunked_mode_applies_its_gram_matrix_without_forming_it():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200_000, 3))
    vectors = rng.normal(size=(len(x), 2))
    found = mw.as_tensor(da.from_array(x, chunks=(50_000, 2))).gram(0, vectors)
    np.testing.assert_allclose(found, x @ (x.T @ vectors), atol=1e-8)
