import numpy as np
import pytest

import mwcluster as mw
from mwcluster import metrics, simulate


def test_block_tensors_have_the_sizes_noise_and_zeros_asked_for():
    made = simulate.block_tensor(
        (40, 50, 60), 2, 2, proportions=[0.1, 0.9], noise_ratio=3, random_state=0
    )
    assert [np.bincount(z).tolist() for z in made.labels] == [[4, 36], [5, 45], [6, 54]]
    noise = made.data - made.signal
    assert [noise[made.labels[0] == k].std() for k in range(2)] == pytest.approx([2, 6], rel=0.03)
    core = simulate.block_tensor((20, 20, 20), 10, sparsity=0.8, random_state=0).model.core
    assert (core == 0).mean() == pytest.approx(0.8, abs=0.04)


def test_count_tensors_put_their_counts_in_the_groups():
    made = simulate.count_tensor((30, 30, 30), 3, 9000, noise=0, random_state=0)
    assert made.data.total() == 9000
    np.testing.assert_allclose(metrics.tau(made.data, made.labels), 1)


def test_a_scenario_has_unit_factors_that_are_half_zero():
    u, v, _ = simulate.hopca_scenario(2, random_state=0).model.factors
    assert (u.shape, (u == 0).sum(axis=0).tolist()) == ((1000, 2), [500, 500])
    np.testing.assert_allclose(v.T @ v, np.eye(2), atol=1e-12)


def test_the_clustering_error_counts_pairs():
    assert metrics.clustering_error([0, 0, 1, 1], [0, 1, 1, 1]) == pytest.approx(3 / 6)
    assert metrics.ari([[0, 0, 1], [0, 1]], [[1, 1, 0], [0, 0]]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("name", "shape", "n_missing"),
    [
        ("serology", (438, 6, 11), 0),
        ("il2", (13, 4, 12, 8), 192),
        ("kinetic", (64, 12, 10, 60), 1754),
        ("indian_pines", (145, 145, 200), 0),
        ("digits", (1797, 8, 8), 0),
    ],
)
def test_the_data_sets(name, shape, n_missing):
    tensor = getattr(mw.datasets, f"load_{name}")()
    assert (tensor.shape, tensor.n_missing) == (shape, n_missing)
