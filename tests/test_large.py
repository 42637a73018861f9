"""What changes on large data: samples, compiled loops, threads, and staying sparse."""

import math
import os
import subprocess
import sys
import threading
import time
import tracemalloc
import warnings

import dask.array as da
import numpy as np
import pytest
from helpers import require_r, same_partitions
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import mwcluster as mw
from mwcluster.base import threads
from mwcluster.models import points
from mwcluster.numerics import sums
from mwcluster.numerics.neighbours import nearest_of
from mwcluster.numerics.partition import by_first_appearance
from mwcluster.results import levels
from mwcluster.simulate import count_tensor
from mwcluster.slices import grouping, screening
from mwcluster.tensor import compressed
from mwcluster_tau import sample

# Threads.


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)


def test_parts_come_back_in_order_even_from_calls_within_calls(two_cores):
    def row(i):
        return threads.map_in_threads(lambda j: 10 * i + j, range(5))

    assert threads.map_in_threads(row, range(7)) == [
        [10 * i + j for j in range(5)] for i in range(7)
    ]


def test_an_error_in_a_helper_is_raised_here(two_cores):
    both_started = threading.Barrier(2, timeout=60)

    def fail_in_the_helper(_):
        both_started.wait()
        if threading.current_thread().name.startswith("mwcluster"):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        threads.map_in_threads(fail_in_the_helper, range(2))


def test_an_interrupt_drops_the_parts_that_have_not_begun(two_cores):
    begun = []

    def interrupt(number):
        begun.append(number)
        if not threading.current_thread().name.startswith("mwcluster"):
            raise KeyboardInterrupt
        time.sleep(0.05)

    with pytest.raises(KeyboardInterrupt):
        threads.map_in_threads(interrupt, range(2000))
    assert len(begun) < 1000


def test_blas_gets_its_threads_back():
    with threadpool_limits(2):
        before = threads.blas_thread_count(), threads.usable_cores()
        with threads.own_threads():
            assert (threads.blas_thread_count(), threads.usable_cores()) == (1, before[1])
        assert (threads.blas_thread_count(), threads.usable_cores()) == before


def test_small_fits_load_no_compiler():
    code = """
import sys, mwcluster as mw
mw.fit(mw.simulate.count_tensor((300, 200), 3, 5000, random_state=0).data)
for method in "auto", "coco":
    mw.fit(mw.simulate.block_tensor((300, 20), 3, random_state=0).data, method)
print("numba" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_r_can_fork_after_the_compiled_loops_have_run(r_library):
    require_r()
    code = """
library(mwcluster)
reticulate::py_run_string("
from mwcluster.tensor import compressed as storage
from mwcluster.numerics import compressed as loops
storage.MANY_VALUES = 1
loops._PART_VALUES = 100")
set.seed(1)
rates <- 0.2 + 3 * outer(1:90 %% 3, 1:60 %% 3, "==")
x <- Matrix::Matrix(matrix(rpois(5400, rates), 90), sparse = TRUE)
sizes <- function(i) max(tidy(mw_fit(x, "tau", random_state = i))$index)
cat(sizes(0), unlist(parallel::mclapply(1:2, sizes, mc.cores = 2)),
    reticulate::py_eval("'numba' in __import__('sys').modules"))
"""
    settings = {"R_LIBS": str(r_library), "RETICULATE_PYTHON": sys.executable}
    environment = os.environ | settings | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output(
        ["Rscript", "-e", code], env=environment, text=True, timeout=600
    )
    assert printed.split() == ["90", "90", "90", "TRUE"]


# A sweep in one pass.


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(45, 35, 33), (34, 33, 17, 18)])
@pytest.mark.parametrize("n_movers", [0, 3, 20])
def test_a_sweep_in_one_pass_gives_the_tables_of_einsum(shape, order, n_movers, monkeypatch):
    monkeypatch.setattr(sums, "_MANY_CELLS", 1)
    monkeypatch.setattr(sums, "_PART_CELLS", 2000)
    rng = np.random.default_rng(0)
    x = np.asarray(rng.normal(size=shape), order=order)
    labels = [rng.permutation(n) % 2 for n in shape]
    assert sums.suits_one_pass(x.T, labels[::-1]) and sums.suits_one_pass(x, labels)
    modes = []
    for mode, table in mw.as_tensor(x).centered().sweep(labels, 3):
        expected = x - x.mean()
        for d, z in enumerate(labels):
            if d != mode:
                expected = np.moveaxis(np.tensordot(np.eye(2)[:, z], expected, (1, d)), 0, d)
        np.testing.assert_allclose(table, expected, atol=1e-9)
        modes.append(mode)
        labels[mode][rng.choice(shape[mode], min(n_movers, shape[mode]), replace=False)] ^= 1
    assert modes == 3 * list(range(len(shape)))


def test_a_sweep_in_one_pass_keeps_float32():
    x = np.random.default_rng(0).normal(size=(40, 30, 50)).astype(np.float32)
    labels = [np.arange(n) % 3 for n in x.shape]
    found = sums.TwoSums(x, labels).contract_all_but(labels, 2)
    expected = np.einsum("ijk,ia,jb->abk", x, np.eye(3)[labels[0]], np.eye(3)[labels[1]])
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(700, 400), (90, 50, 40)])
def test_every_slices_scatter_from_one_pass(shape, order):
    rng = np.random.default_rng(0)
    x = np.asarray(np.where(rng.random(shape) < 0.1, np.nan, rng.normal(5, 1, shape)), order=order)
    squares = np.nan_to_num(np.square(x - np.nanmean(x)))
    for mode, found in enumerate(mw.as_tensor(x).scatter_by_slice()):
        np.testing.assert_allclose(
            found, np.moveaxis(squares, mode, 0).reshape(len(found), -1).sum(1)
        )


def test_many_labels_are_numbered_by_first_appearance():
    labels = np.random.default_rng(0).choice([3, 7, 8, 40], 5000)
    numbers, old = by_first_appearance(labels)
    assert old.tolist() == list(dict.fromkeys(labels.tolist()))
    np.testing.assert_array_equal(old[numbers], labels)


# Long modes of measurements.


def unequal_groups(sizes, spread, n_columns=20, seed=0):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    centres = spread * rng.normal(size=(len(sizes), n_columns))
    return centres[groups] + rng.normal(size=(len(groups), n_columns)), groups


def test_the_nearest_of_many_points_is_nearly_always_found():
    x, _ = unequal_groups([3000, 2000, 1000], 3, n_columns=5)
    found = nearest_of(x[:5000], x[5000:])
    apart = cdist(x[5000:], x[:5000])
    assert np.mean(found == apart.argmin(axis=1)) > 0.9
    assert apart[np.arange(1000), found].mean() < 1.02 * apart.min(axis=1).mean()


def test_groups_that_the_screened_sample_hides_are_found():
    x, groups = unequal_groups([12_000, 7000, 5000, 60, 50], 1.8)
    assert same_partitions([mw.fit(x, random_state=0).labels[0]], [groups])
    # Least squares may miss them, but must not cut the large groups in their place.
    assert adjusted_rand_score(groups, mw.fit(x, "block", random_state=0).labels[0]) > 0.95


def test_block_starts_from_the_screening_in_a_very_long_mode(monkeypatch):
    monkeypatch.setattr(screening, "VERY_LONG", 3000)
    made = mw.simulate.block_tensor((4000, 20), (4, 3), 0.5, random_state=0)
    result = mw.fit(made.data, random_state=0)
    assert result.method == "block" and same_partitions(result.labels, made.labels)
    assert set(result.frame("tuning")["n_clusters_0"]) == {4}


def test_a_graph_on_a_sample_labels_every_slice_in_any_order(monkeypatch):
    monkeypatch.setattr(grouping, "_MAX_NODES", 2500)
    x, groups = unequal_groups([7000, 2500, 300, 200], 2.5)
    x += np.random.default_rng(1).normal(size=(len(x), 1))  # The noise is no longer white.
    x[::50] = x[1::50]
    groups[::50] = groups[1::50]
    result = mw.fit(x, "graph", min_size={0: 150})
    assert adjusted_rand_score(groups, result.labels[0]) > 0.995
    assert result.n_clusters[0] == 4
    order = np.random.default_rng(2).permutation(len(x))
    shuffled = mw.fit(x[order], "graph", min_size={0: 150})
    assert same_partitions([shuffled.labels[0]], [result.labels[0][order]])


def test_latent_block_does_not_climb_with_a_mode_that_needs_few_clusters():
    x, groups = unequal_groups([300] * 4, 3)
    assert same_partitions([mw.fit(x, "latent_block", random_state=0).labels[0]], [groups])


# Large counts.


def cells(n_cells, lift, seed=0):
    rng = np.random.default_rng(seed)
    types = rng.choice(4, n_cells, p=[0.4, 0.3, 0.2, 0.1])
    rates = rng.lognormal(-1.5, 1, 200) * np.where(types[:, None] == np.arange(200) % 4, lift, 1)
    return rng.poisson(rates * rng.lognormal(0, 0.5, (n_cells, 1))), types


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(compressed, "MANY_VALUES", 5000)
    monkeypatch.setattr(sample, "SAMPLE_VALUES", 20_000)
    monkeypatch.setattr(levels, "SAMPLE_VALUES", 20_000)


def was_sampled(result):
    return any("were found among" in note for note in result.notes)


@pytest.mark.parametrize("n_clusters", [None, (3, 5), {1: "all"}])
def test_a_search_on_a_sample_places_every_slice(n_clusters, small_samples):
    counts, types = cells(2000, 6)
    counts[:, 7] = 0
    counts[5, 7] = 1  # The sample will hardly meet this gene.
    result = mw.fit(sparse.csr_array(counts), "tau", n_clusters=n_clusters, random_state=0)
    assert was_sampled(result)
    if n_clusters == (3, 5):
        assert result.n_clusters == (3, 5)
    else:
        assert adjusted_rand_score(types, result.labels[0]) > 0.98
    np.testing.assert_array_equal(result.predict(counts, 0), result.labels[0])


def test_a_sample_that_is_too_small_for_faint_groups_is_given_up(small_samples, monkeypatch):
    counts, _ = cells(2000, 1.5)
    result = mw.fit(counts, "tau", random_state=0)
    monkeypatch.setattr(sample, "SAMPLE_VALUES", math.inf)
    assert not was_sampled(result)
    assert same_partitions(result.labels, mw.fit(counts, "tau", random_state=0).labels)


def test_the_labels_of_large_counts_depend_on_neither_order_nor_storage(small_samples, monkeypatch):
    counts, _ = cells(2000, 4)
    expected = mw.fit(sparse.csr_array(counts), random_state=0)
    assert was_sampled(expected)
    order = np.random.default_rng(1).permutation(len(counts))
    turned = mw.fit(sparse.csc_array(counts[order].T), random_state=0)
    assert same_partitions(turned.labels[::-1], [expected.labels[0][order], expected.labels[1]])

    monkeypatch.setenv("MWCLUSTER_MAX_GB", str(0.9 * 8e-9 * counts.size))
    chunked = mw.fit(da.from_array(counts, chunks=(700, 200)), random_state=0)
    assert chunked.method == "tau" and same_partitions(chunked.labels, expected.labels)


# Sparse data stays sparse.


@pytest.mark.parametrize("method", ["block", "graph", "hopca", "latent_block", "tucker_kmeans"])
def test_an_unclustered_mode_makes_nothing_dense(method):
    data = count_tensor((4000, 3000), 3, 30_000, random_state=0).data
    mw.fit(data.subset({0: range(50), 1: range(50)}), method, n_clusters=2)  # It loads the modules.
    tracemalloc.start()
    try:
        mw.fit(data, method, n_clusters={0: 3, 1: "all"}, random_state=0)
        assert tracemalloc.get_traced_memory()[1] < 0.6 * 8 * data.size
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", ["block", "latent_block"])
@pytest.mark.parametrize("shape", [(150, 300), (60, 5, 260)])
@pytest.mark.parametrize("has_missing", [False, True])
def test_tables_that_are_only_multiplied_give_the_same_fit(method, shape, has_missing, monkeypatch):
    x = count_tensor(shape, 2, 20_000, random_state=0).data.to_numpy()
    if has_missing:
        x = np.where(np.random.default_rng(0).random(shape) < 0.02, np.nan, x)
    settings = {"n_clusters": [2] * (len(shape) - 1) + ["all"], "random_state": 0}
    expected = mw.fit(sparse.coo_array(x), method, **settings)
    monkeypatch.setattr(points, "_LARGE_TABLE", 1)
    monkeypatch.setattr(points, "_USUAL_CLUSTERS", 1)
    assert points.is_too_wide(mw.as_tensor(sparse.coo_array(x)), expected.labels, 0)
    found = mw.fit(sparse.coo_array(x), method, **settings)
    assert same_partitions(found.labels, expected.labels)
    assert found.loglik == pytest.approx(expected.loglik)
    np.testing.assert_allclose(found.frame("slices")["error"], expected.frame("slices")["error"])
    np.testing.assert_array_equal(found.predict(sparse.coo_array(x), 0), expected.predict(x, 0))


def test_a_method_that_needs_a_dense_copy_says_so_before_it_makes_one(monkeypatch):
    data = count_tensor((30, 20), 2, 500, random_state=0).data
    with pytest.warns(mw.FitWarning, match="'coco' makes a dense copy of this sparse data.*4.8 kB"):
        assert any("made dense" in note for note in mw.fit(data, "coco").notes)
    monkeypatch.setattr(type(data), "to_dense", lambda self: pytest.fail("It came too late."))
    with warnings.catch_warnings(), pytest.raises(mw.FitWarning, match="dense copy"):
        warnings.simplefilter("error", mw.FitWarning)
        mw.fit(data, "coco")
