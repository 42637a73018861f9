import tracemalloc

import numpy as np
import pytest
from helpers import planted_counts, same_partitions
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import mwcluster as mw
from mwcluster.metrics import nmi, tau, tau_hat
from mwcluster.simulate import count_tensor
from mwcluster_tau import sweep

PLAIN = {"refine": False, "n_init": 1}


def test_the_papers_examples_1_and_2():
    first = [[5, 2, 0, 0], [1, 10, 0, 1], [0, 0, 10, 2], [0, 1, 0, 10]]
    mixed = [[6, 0, 0, 8], [3, 7, 0, 4], [1, 1, 5, 0], [0, 1, 1, 5]]
    coarse = [[6, 1, 0, 0], [0, 12, 10, 13]]
    np.testing.assert_allclose(tau(first), [0.630, 0.625], atol=6e-4)
    np.testing.assert_allclose(tau(mixed), [0.300, 0.270], atol=6e-4)
    found = [tau_hat(first)[0], tau(coarse)[0], tau_hat(coarse)[0]]
    np.testing.assert_allclose(found, [0.466, 0.842, 0.234], atol=6e-4)


def test_the_papers_example_3():
    x = [[2, 3, 1, 0, 0, 0], [2, 2, 0, 0, 0, 1], [0, 0, 0, 2, 2, 3], [0, 0, 1, 0, 5, 2]]
    result = mw.fit(x, "tau", init=[[0, 1, 2, 2], [0, 0, 0, 1, 1, 1]], refine=False)
    assert result.labels[0].tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(result.core * 6 / 26, [[0.38, 0.04], [0.04, 0.54]], atol=5e-3)


@given(st.integers(0, 999), st.integers(2, 4))
def test_each_step_raises_its_modes_tau_hat(seed, order):
    rng = np.random.default_rng(seed)
    x = rng.poisson(0.7, (14, 9, 5, 4)[:order])
    labels = [rng.permutation(n) % 4 for n in x.shape]
    for mode in [*range(order)] * 3:
        before = tau_hat(x, labels)[mode]
        labels[mode], value = sweep.settle(
            mw.as_tensor(x).cross_table(labels, mode), labels[mode], 1
        )
        assert value == pytest.approx(tau_hat(x, labels)[mode], abs=1e-12)
        assert value >= before - 1e-12


def test_a_cycle_ends_on_its_best_state(monkeypatch):
    def flip(table, labels):
        return 1 - labels, float(labels[0])

    monkeypatch.setattr(sweep, "settle", flip)
    run = sweep.sweep_until_stable(mw.as_tensor(np.eye(2)), [np.arange(2)] * 2, [0, 1], 50)
    assert (run.cycled, len(run.history), run.labels[0].tolist()) == (True, 3, [0, 1])


@pytest.mark.parametrize("options", [{}, PLAIN])
@pytest.mark.parametrize("shape", [(60, 50), (40, 30, 20), (15, 12, 12, 9)])
def test_storage_and_empty_slices_change_no_label(shape, options):
    x = count_tensor(shape, 3, 1500, noise=0.4, random_state=0).data.to_numpy()
    inputs = x, sparse.coo_array(x), np.pad(x, (2, 1))
    usual, listed, padded = (mw.fit(y, "tau", random_state=0, **options) for y in inputs)
    assert same_partitions(usual.labels, listed.labels)
    assert same_partitions(usual.labels, [z[2:-1] for z in padded.labels])
    assert {0, 1, shape[0] + 2} <= set(padded.diagnostics["empty_slices"][0])


@pytest.mark.parametrize("options", [{}, PLAIN])
def test_predict_gives_the_labels_of_a_matrix(options):
    x = count_tensor((80, 60), 4, 4000, noise=0.5, random_state=0).data
    result = mw.fit(x, "tau", random_state=0, **options)
    for mode in range(2):
        np.testing.assert_array_equal(result.predict(x, mode), result.labels[mode])


@pytest.mark.parametrize(
    "options",
    [{"init": "identity"}, {"n_prototypes": "auto"}, {"open_clusters": False}, {"n_clusters": 3}],
)
def test_every_start_finds_clear_groups(options):
    x, labels = planted_counts()
    assert same_partitions(mw.fit(x, "tau", random_state=0, **options).labels, labels)


def test_refinement_splits_what_the_plain_algorithm_cannot():
    x, labels = planted_counts((40, 32), 4)
    start = [z // 2 for z in labels]
    assert mw.fit(x, "tau", init=start, refine=False).n_clusters == (2, 2)
    assert same_partitions(mw.fit(x, "tau", init=start).labels, labels)


@pytest.mark.parametrize("seed", range(3))
def test_refinement_merges_the_splinters_of_very_sparse_data(seed):
    made = count_tensor((200, 200, 150), 3, 2550, random_state=seed)
    result = mw.fit(made.data, "tau", random_state=0)
    assert result.n_clusters == (3, 3, 3)
    assert nmi(made.labels, result.labels).mean() > 0.7


def test_the_likelihood_is_poisson_and_the_fit_keeps_the_margins():
    x, _ = planted_counts()
    result = mw.fit(x, "tau", random_state=0)
    assert result.loglik == pytest.approx(stats.poisson.logpmf(x, result.fitted()).sum())
    assert result.objective == pytest.approx(tau_hat(x, result.labels).sum())
    np.testing.assert_allclose(result.fitted().sum(axis=(1, 2)), x.sum(axis=(1, 2)))


def test_markers_are_the_words_of_a_cluster():
    x, labels = planted_counts((30, 24))
    tensor = mw.as_tensor(x, modes=["text", "word"], names={1: [f"w{z}" for z in labels[1]]})
    result = mw.fit(tensor, "tau", random_state=0)
    markers = result.frame("markers").query("mode == 'text'")
    assert set(zip(markers["cluster"], markers["name"])) == {(0, "w0"), (1, "w1"), (2, "w2")}
    assert "most in w1" in result.summary()


def test_six_modes_need_no_table_of_all_their_clusters():
    made = count_tensor((60,) * 6, 3, 20_000, unevenness=0.3, random_state=0)
    tracemalloc.start()
    result = mw.fit(made.data, "tau", random_state=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 30**5 / 2
    assert same_partitions(result.labels, made.labels)
