import numpy as np
import pytest
from helpers import block_means, same_partitions
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mwcluster as mw
from mwcluster.simulate import block_tensor
from mwcluster_block.alternate import fit_blocks
from mwcluster_block.penalty import Penalty


def objective(data, fitted, core, kind, lam):
    size = np.count_nonzero(core) if kind == "l0" else np.abs(core).sum()
    return 0.5 * np.nansum(np.square(data - fitted)) + lam * size


@given(st.sampled_from(["l0", "l1"]), st.floats(-3, 3), st.integers(1, 30), st.floats(0, 20))
def test_the_thresholds_match_brute_force(kind, mean, count, lam):
    def cost(c):
        return 0.5 * count * (mean - c) ** 2 + lam * ((c != 0) if kind == "l0" else np.abs(c))

    (shrunk,) = Penalty(kind, lam).shrink(np.array([mean]), np.array([float(count)]))
    assert cost(shrunk) <= cost(np.append(np.linspace(-3, 3, 6001), [0, mean])).min() + 1e-12


@given(
    st.integers(0, 999),
    st.integers(2, 4),
    st.sampled_from([("l0", 0), ("l0", 3), ("l1", 3)]),
    st.booleans(),
)
def test_the_objective_never_rises_and_is_what_it_claims(seed, order, penalty, missing):
    rng = np.random.default_rng(seed)
    x = block_tensor((9, 8, 7, 6)[:order], 2, 2, missing=0.3 * missing, random_state=seed).data
    start = [rng.permutation(n) % 5 for n in x.shape]  # too many, so that some are emptied
    values = []
    for n_sweeps in range(1, 6):
        fit = fit_blocks(mw.as_tensor(x), start, Penalty(*penalty), n_sweeps)
        values.append(objective(x, fit.model.fitted(), fit.model.core, *penalty))
        assert fit.objective == pytest.approx(values[-1])
        assert all(len(set(z)) == 5 for z in fit.model.labels)
    assert (np.diff(values) <= 1e-9).all()


@pytest.mark.parametrize("shape", [(30, 24), (16, 14, 12), (10, 9, 8, 7), (7, 6, 6, 5, 5)])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_dense_sparse_and_fortran_order_agree(shape, missing):
    made = block_tensor(shape, 2, 0.7, missing=missing, random_state=1)
    x = np.where(np.abs(made.data) < 0.5, 0, made.data)
    first, *others = (
        mw.fit(y, random_state=0) for y in (x, np.asfortranarray(x), sparse.coo_array(x))
    )
    assert same_partitions(first.labels, made.labels)
    np.testing.assert_allclose(first.core, block_means(x, first.labels))
    for other in others:
        assert same_partitions(other.labels, first.labels)
        np.testing.assert_allclose(other.core, first.core)


@pytest.mark.parametrize("init", ["spectral", "kmeans"])
def test_the_search_finds_the_sizes(init):
    made = block_tensor((40, 40, 40), (3, 5, 4), 4, random_state=0)
    assert same_partitions(mw.fit(made.data, init=init, random_state=0).labels, made.labels)


def test_a_chessboard_is_found_though_no_mode_shows_it_alone():
    signs = np.tile([1, -1], 10)
    x = np.einsum("i,j,k", signs, signs, signs) + np.random.default_rng(0).normal(size=(20, 20, 20))
    assert mw.fit(x, random_state=0).n_clusters == (2, 2, 2)


def test_the_search_has_no_upper_limit():
    made = block_tensor((90, 30, 12), (17, 11, 2), 0.5, proportions="equal", random_state=0)
    assert mw.fit(made.data, random_state=0).n_clusters == (17, 11, 2)


@pytest.mark.parametrize("seed", range(3))
def test_noise_has_one_cluster_a_mode(seed):
    x = np.random.default_rng(seed).normal(size=(30, 25, 20))
    assert mw.fit(x, random_state=0).n_clusters == (1, 1, 1)


@pytest.mark.parametrize("penalty", ["l0", "l1"])
def test_a_tuned_penalty_finds_the_zero_blocks(penalty):
    made = block_tensor((30, 30, 30), 3, 0.5, sparsity=0.5, mean_range=(1, 3), random_state=0)
    result = mw.fit(made.data, penalty=penalty, random_state=0)
    np.testing.assert_array_equal(result.fitted() == 0, made.signal == 0)
    expected = objective(made.data, result.fitted(), result.core, penalty, result.params["lam"])
    assert result.objective == pytest.approx(expected)


def test_a_given_lam_is_the_one_used():
    result = mw.fit(block_tensor((20, 20), 2, random_state=0).data, lam=1e6, random_state=0)
    assert (result.params["penalty"], result.params["lam"], result.core.any()) == ("l0", 1e6, False)


def test_a_mode_can_be_fixed_or_left_unclustered():
    x = mw.as_tensor(block_tensor((20, 15, 6), 2, random_state=0).data, modes=list("abc"))
    assert mw.fit(x, n_clusters={"b": 3, "c": "all"}, random_state=0).n_clusters == (2, 3, 6)


def test_given_labels_are_a_start_and_are_not_changed():
    made = block_tensor((20, 15, 10), 2, random_state=0)
    start = [np.where(np.arange(len(z)) < 2, 1 - z, z) for z in made.labels]
    kept = [z.copy() for z in start]
    assert same_partitions(mw.fit(made.data, init=start).labels, made.labels)
    assert all(np.array_equal(a, b) and a.flags.writeable for a, b in zip(start, kept))


def test_a_few_non_zero_blocks_that_no_coarse_split_shows_are_found():
    made = mw.simulate.block_tensor((40, 40, 40), (3, 5, 4), 8, sparsity=0.8, random_state=1007)
    result = mw.fit(made.data, penalty="l0", random_state=0)
    assert np.mean((result.fitted() == 0) == (made.signal == 0)) > np.mean(made.signal == 0)
