import itertools
import tracemalloc

import dask.array as da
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
from mwcluster_tau.dispersion import Grain
from mwcluster_tau.layout import Layout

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


def fit(x, **options):
    return mw.fit(x, "tau", n_init=2, random_state=0, **options)


def faint_counts(shape):
    """Groups so faint that the labels depend on the start."""
    return count_tensor(shape, 4, 1500, noise=0.55, random_state=1).data.to_numpy()


def long_documents():
    rng = np.random.default_rng(0)
    rates = np.where(np.arange(60)[:, None] % 3 == np.arange(80) % 3, 0.9, 0.3)
    rates[:3] = 200 * rng.gamma(0.3, size=(3, 80))
    return rng.poisson(rates) * 1.0


def with_holes(x):
    return np.where(np.random.default_rng(0).random(x.shape) < 0.05, np.nan, x)


def directed_network():
    groups = np.arange(70) % 5
    chances = np.where(groups[:, None] == groups, 0.5, 0.04)
    return (np.random.default_rng(0).random((70, 70)) < chances) * 1.0


DATA = {
    "matrix": faint_counts((50, 40)),
    "tensor": faint_counts((30, 25, 20)),
    "fractions": faint_counts((50, 40)) * np.random.default_rng(0).uniform(0.5, 1, (50, 40)),
    "missing": with_holes(faint_counts((50, 40))),
    "capped": long_documents(),
    "network": directed_network(),
    "thin": count_tensor((40, 40, 300), 3, 900, noise=0.3, random_state=0).data.to_numpy(),
}


@pytest.mark.parametrize("name", DATA)
def test_the_order_of_the_slices_changes_no_label(name):
    x = DATA[name]
    orders = [np.random.default_rng(1).permutation(n) for n in x.shape]
    usual = fit(x)
    assert max(usual.n_clusters) > 1
    expected = [z[order] for z, order in zip(usual.labels, orders)]
    assert same_partitions(fit(x[np.ix_(*orders)]).labels, expected)


@pytest.mark.parametrize("name", DATA)
def test_the_order_of_the_modes_changes_no_label(name):
    x = DATA[name]
    usual = fit(x)
    for modes in list(itertools.permutations(range(x.ndim)))[1::2]:
        assert same_partitions(fit(x.transpose(modes)).labels, [usual.labels[d] for d in modes])


def test_settings_follow_their_modes():
    x = DATA["tensor"]
    usual = fit(x, n_clusters=(2, "all", 3), n_prototypes=(5, 6, 7))
    turned = fit(x.T, n_clusters=(3, "all", 2), n_prototypes=(7, 6, 5))
    assert usual.n_clusters == (2, 25, 3)
    assert same_partitions(turned.labels, usual.labels[::-1])


def test_the_documents_are_capped_wherever_they_stand(tmp_path):
    x = mw.as_tensor(DATA["capped"].T, modes=["word", "text"])
    fit(x).save(tmp_path / "fit.mwc")
    result = mw.load(tmp_path / "fit.mwc")
    assert "slices of 'text' hold most" in result.notes[-1]
    assert same_partitions([result.predict(x, mode) for mode in range(2)], result.labels)


def canonical(x):
    tensor = mw.as_tensor(x).nonzeros()
    return Layout.canonical(tensor).arrange(tensor)


def mirrored_parts():
    """Copies of a path, a triangle with a tail, a square and a star, and a ring."""
    path = np.eye(5, k=1)
    tailed = np.array([[0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    star = np.outer(np.arange(4) == 0, np.arange(4) > 0)
    ties = sparse.block_diag([path, tailed, star] * 3 + [np.roll(np.eye(9), 1, 0)]).toarray()
    return ties + ties.T


def balanced_flows():
    """Every node sends as much as it receives, so the two modes have the same totals."""
    rng = np.random.default_rng(0)
    return sum(weight * np.eye(12)[rng.permutation(12)] for weight in (1, 1, 2, 3))


@pytest.mark.parametrize(
    "x",
    [
        mirrored_parts(),
        balanced_flows(),
        np.eye(200),
        np.kron(np.eye(4), np.ones((3, 2))),
        count_tensor((40, 40, 40), 2, 60, random_state=0).data.to_numpy(),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_tied_slices_give_one_array_in_any_order_and_unit(x, seed):
    rng = np.random.default_rng(seed)
    shuffled = x[np.ix_(*map(rng.permutation, x.shape))].T
    np.testing.assert_allclose(
        canonical(0.37 * shuffled).to_numpy(), 0.37 * canonical(x).to_numpy()
    )


def test_chunked_data_is_put_in_order_where_it_is():
    x = np.pad(mirrored_parts(), ((0, 2), (0, 0)))
    arranged = canonical(da.from_array(x, 20))
    assert arranged.storage == "chunked"
    np.testing.assert_array_equal(arranged.to_numpy(), canonical(x).to_numpy())


def banded_ties():
    """Binary data with two groups a mode, and a band that nearly splits them further."""
    rng = np.random.default_rng(0)
    groups = [np.arange(60) % 2, np.arange(50) % 2]
    near = np.abs(np.linspace(0, 1, 60)[:, None] - np.linspace(0, 1, 50)) < 0.2
    chances = np.where(groups[0][:, None] == groups[1], 0.98, np.where(near, 0.9, 0.1))
    return (rng.random((60, 50)) < chances) * 1.0


@pytest.mark.parametrize(
    ("cells", "value"),
    [((0, 1), np.nan), ((np.arange(50), np.arange(50)), np.nan), ((0, 0), 2), ((0, 0), 0.01)],
)
def test_a_few_missing_or_odd_cells_change_no_label(cells, value):
    x = banded_ties()
    usual = fit(x)
    x[cells] = value
    assert same_partitions(fit(x).labels, usual.labels)


@pytest.mark.parametrize("value", [np.nan, 0.01])
def test_one_cell_does_not_change_what_a_count_is_worth(value):
    x = banded_ties()
    x[0, 0] = value
    assert Grain(mw.as_tensor(x).to_sparse()).least == 1


def test_a_small_table_with_a_missing_cell_is_still_taken_as_poisson():
    result = fit([[70, 9, np.nan], [66, 12, 8], [8, 60, 75], [11, 71, 80]])
    assert any("taken as Poisson" in note for note in result.notes)


@pytest.mark.parametrize("value", [0, 1, 2019])
@pytest.mark.parametrize("mode", range(2))
@pytest.mark.parametrize("name", ["matrix", "tensor", "capped", "network"])
def test_a_constant_slice_changes_no_other_label(name, mode, value):
    x = DATA[name]
    padded = np.insert(x, 0, value, axis=mode)
    result = fit(padded)
    others = [z[1:] if d == mode else z for d, z in enumerate(result.labels)]
    filled = [margin > 0 for margin in mw.as_tensor(x).margins]
    assert same_partitions(
        [z[kept] for z, kept in zip(others, filled)],
        [z[kept] for z, kept in zip(fit(x).labels, filled)],
    )
    assert any("constant slices" in note for note in result.notes) == (value > 0)
    for d in range(x.ndim):
        np.testing.assert_array_equal(result.predict(padded, d), result.labels[d])


def test_equal_constant_slices_may_be_a_group():
    groups = np.arange(60) % 3
    x = np.random.default_rng(0).random((60, 40)) < np.where(
        groups[:, None] == np.arange(40) % 2, 0.9, 0.05
    )
    x[groups == 2] = True
    assert not any("constant slices" in note for note in fit(x).notes)
    assert same_partitions(fit(x, n_clusters=(3, 2)).labels[:1], [groups])
