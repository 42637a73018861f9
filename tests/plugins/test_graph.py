"""The method `graph`, and how steady the default call is."""

import numpy as np
import pytest
from helpers import block_means, same_partitions
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, load_iris, make_circles, make_moons
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score as ari

import mwcluster as mw
from mwcluster.numerics.mixture import fit_mixture
from mwcluster.numerics.neighbours import nearest_others
from mwcluster.slices.views import Views

DIGITS, CLASSES = load_digits(return_X_y=True)
few = settings(max_examples=8)


def stretched(seed, shape=(90, 12, 8), k=3):
    """Groups of rows that also vary along two shared directions, as real slices do."""
    rng = np.random.default_rng(seed)
    n, p = shape[0], np.prod(shape[1:])
    labels = rng.permutation(np.arange(n) % k)
    x = rng.normal(size=(k, p))[labels] + rng.normal(0, 0.5, (n, 2)) @ rng.normal(size=(2, p))
    return (x + rng.normal(0, 0.5, (n, p))).reshape(shape), labels


def mixture(n, p, k, distance, seed=0):
    """Unit Gaussians whose centres are all the same distance apart."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % k
    centres = np.linalg.qr(rng.normal(size=(p, k)))[0].T * distance / 2**0.5
    return centres[labels] + rng.normal(size=(n, p)), labels


def test_the_default_names_the_method_that_gave_its_labels():
    x, labels = stretched(0)
    result = mw.fit(x, random_state=0)
    assert result.method == "graph" and set(result.frame("modes")["found_by"]) == {"graph"}
    assert "'block' does not fit" in str(result.notes)
    assert ari(labels, result.labels[0]) == 1
    assert same_partitions(mw.fit(x, "graph").labels, result.labels)
    np.testing.assert_allclose(result.core, block_means(x, result.labels))


def test_modes_that_block_takes_from_the_graph_are_credited_to_it():
    x, _ = stretched(0)
    result = mw.fit(x, "block", separate_modes=[0], random_state=0)
    assert result.frame("modes")["found_by"].tolist() == ["graph", "block", "block"]
    assert "graph gave the labels of mode_0" in repr(result)


@pytest.mark.parametrize("n", [300, 1500])
def test_the_labels_of_block_are_a_fixed_point_of_its_sweeps(n):
    x = DIGITS[:n].reshape(n, 8, 8)
    result = mw.fit(x, "block", random_state=0)
    assert same_partitions(mw.fit(x, "block", init=list(result.labels)).labels, result.labels)
    assert set(result.frame("modes")["found_by"]) == {"block"}


@few
@given(st.integers(0, 999))
def test_the_order_of_the_slices_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    x = DIGITS[rng.choice(len(DIGITS), 200, replace=False)].reshape(-1, 8, 8)
    orders = [rng.permutation(n) for n in x.shape]
    first, again = mw.fit(x, random_state=0), mw.fit(x[np.ix_(*orders)], random_state=1)
    assert same_partitions([z[order] for z, order in zip(first.labels, orders)], again.labels)


def test_the_order_of_a_long_wide_mode_does_not_matter():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2500, 6)) @ rng.normal(size=(6, 120)) + rng.normal(size=(2500, 120))
    first, again = (mw.fit(y, "graph", n_clusters={1: 1}).labels[0] for y in (x, x[::-1]))
    assert first.max() > 0 and ari(first, again[::-1]) == 1


@few
@given(st.integers(0, 999), st.permutations(range(3)))
def test_the_order_of_the_modes_does_not_matter(seed, order):
    x = DIGITS[np.random.default_rng(seed).choice(len(DIGITS), 200, replace=False)].reshape(
        -1, 8, 8
    )
    first, again = mw.fit(x, random_state=0), mw.fit(x.transpose(order), random_state=0)
    assert same_partitions([first.labels[mode] for mode in order], again.labels)


@few
@given(st.integers(0, 999))
def test_one_missing_cell_changes_nothing(seed):
    x, _ = stretched(seed)
    first = mw.fit(x, random_state=0)
    x[tuple(np.random.default_rng(seed).integers(x.shape))] = np.nan
    again = mw.fit(x, random_state=0)
    assert again.method == first.method and ari(first.labels[0], again.labels[0]) == 1


@few
@given(st.integers(0, 999), st.sampled_from([0.0, 7.0, 2019.0]), st.sampled_from([12, 30, 60]))
def test_an_added_constant_slice_changes_nothing(seed, value, width):
    x, _ = stretched(seed, (90, width))
    first, again = (mw.fit(y, random_state=0) for y in (x, np.c_[x, np.full(90, value)]))
    assert ari(first.labels[0], again.labels[0]) == 1


def test_a_slice_with_one_observed_cell_is_placed_by_that_cell():
    labels = np.arange(90) % 3
    x = np.outer([0, 1, -1], np.arange(4, 10))[labels] + np.random.default_rng(0).normal(
        0, 0.6, (90, 6)
    )
    x[:9][np.arange(6) != np.arange(9)[:, None] % 6] = np.nan
    result = mw.fit(x, random_state=0)
    assert ari(labels, result.labels[0]) == 1
    np.testing.assert_array_equal(result.predict(x), result.labels[0])


@pytest.mark.parametrize("n_clusters", [None, {0: 40}])
def test_many_groups_in_as_many_directions_are_not_taken_for_noise(n_clusters):
    x, labels = mixture(480, 60, 40, 10)
    assert ari(labels, mw.fit(x, n_clusters=n_clusters, random_state=0).labels[0]) > 0.96


def test_rare_groups_of_a_long_mode_are_kept():
    rng = np.random.default_rng(0)
    labels = rng.choice(6, 30_000, p=[0.33, 0.33, 0.33, 0.005, 0.003, 0.002])
    x = rng.normal(size=(30_000, 20)) + rng.normal(0, 0.4, (30_000, 3)) @ rng.normal(size=(3, 20))
    result = mw.fit(x + rng.normal(0, 2, (6, 20))[labels], n_clusters={1: "all"}, random_state=0)
    assert result.n_clusters[0] == 6 and ari(labels, result.labels[0]) > 0.999


def test_principal_components_keep_their_groups():
    scores = PCA(30, random_state=0).fit_transform(DIGITS)
    assert ari(CLASSES, mw.fit(scores, random_state=0).labels[0]) > 0.75


@pytest.mark.parametrize(
    "made",
    [
        make_moons(400, noise=0.04, random_state=0),
        make_circles(400, noise=0.03, factor=0.4, random_state=0),
    ],
)
def test_curved_groups_are_followed(made):
    points, labels = made
    assert ari(labels, mw.fit(points, "graph", n_clusters={0: 2}).labels[0]) == 1


def test_a_small_bicluster_does_not_split_its_background():
    x = np.random.default_rng(1).normal(size=(400, 200))
    x[:20, :15] += 3
    result = mw.fit(x, random_state=0)
    assert result.method == "block"
    assert same_partitions(result.labels, [np.arange(400) < 20, np.arange(200) < 15])


@pytest.mark.parametrize("method", ["auto", "graph"])
@pytest.mark.parametrize("shape", [(200, 6), (100, 50), (30, 30, 20)])
def test_noise_is_one_cluster_at_one_level(method, shape):
    draws = [np.random.default_rng(seed).normal(size=shape) for seed in range(10)]
    levels = [
        mw.fit(x, method, random_state=0).frame("levels")["n_clusters"].tolist() for x in draws
    ]
    assert all(sizes[0] == 1 for sizes in levels)
    assert levels.count([1] * len(shape)) >= 9  # ICL splits a very short mode now and then


def test_the_means_of_the_columns_are_not_called_groups():
    x = np.random.default_rng(0).normal(size=(200, 6)) + 10 * np.arange(6)
    assert "explaining" not in mw.fit(x, random_state=0).summary()


def test_even_curves_and_cycles_are_seldom_called_separated():
    calls = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        times = rng.random((200 + 40 * seed, 1))
        bumps = 4 * np.exp(-((times - np.linspace(-0.3, 1.3, 40)) ** 2) / 0.03)
        waves = np.cos(2 * np.pi * (times - np.arange(20) / 20))
        for x in bumps + rng.normal(0, 0.5, bumps.shape), waves + rng.normal(0, 0.2, waves.shape):
            calls.append(mw.fit(x, n_clusters={1: "all"}).frame("modes")["separated"][0])
    assert sum(calls) <= 2


def test_min_size_is_kept_or_refused():
    x, _ = stretched(0, (90, 30))
    x[:5] += 10
    assert np.bincount(mw.fit(x, "graph").labels[0]).min() == 5
    assert np.bincount(mw.fit(x, "graph", min_size={0: 10}).labels[0]).min() >= 10
    with pytest.raises(mw.InputError, match="90 slices, too few for 4 clusters of 30"):
        mw.fit(x, "graph", n_clusters={0: 4}, min_size={0: 30})


@pytest.mark.parametrize("k", [2, 17, 60, 89])
def test_any_number_of_clusters_can_be_had(k):
    assert mw.fit(stretched(0)[0], "graph", n_clusters={0: k}).n_clusters[0] == k


@pytest.mark.parametrize(("n", "p", "least"), [(500, 10, 1.0), (6000, 3, 0.98)])
def test_neighbours_are_those_of_a_full_search(n, p, least):
    points = np.random.default_rng(0).normal(size=(n, p))
    found = nearest_others(points, 5)
    exact = np.argsort(cdist(points[::10], points), axis=1)[:, 1:6]
    assert np.mean(found[::10] == exact) >= least


def test_the_mixture_puts_a_border_where_the_true_densities_cross():
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(0, 1, 3000), rng.normal(8, 3, 1000))
    start = 1 * (x > 1)
    options = {"points": x[:, None], "weights": np.ones(4000), "min_size": 2, "max_iter": 200}
    bayes = 0.25 / 3 * np.exp(-(((x - 8) / 3) ** 2) / 2) > 0.75 * np.exp(-(x**2) / 2)
    mixture = fit_mixture(start=start, may_move=np.ones((2, 2), bool), **options)
    moved = mixture.place(options["points"], start)
    assert np.mean(moved == bayes) > 0.995
    assert fit_mixture(start=start, may_move=np.eye(2, dtype=bool), **options) is None


def test_min_size_gives_way_only_with_a_warning():
    with pytest.warns(mw.FitWarning, match="`min_size` gave way"):
        mw.fit(stretched(0)[0], "graph", n_clusters={0: range(4, 7)}, min_size={0: 25})


@pytest.mark.parametrize("seed", range(4))
def test_a_few_slices_in_many_copies_are_as_many_clusters(seed):
    x = np.repeat(np.random.default_rng(seed).normal(0, 5, (4, 12)), 25, axis=0)
    assert ari(np.arange(100) // 25, mw.fit(x, random_state=0).labels[0]) == 1


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_binary_rows_does_not_matter_though_their_distances_tie(seed):
    rng = np.random.default_rng(seed)
    x, order = 1.0 * (rng.random((200, 8)) < 0.3), rng.permutation(200)
    assert ari(mw.fit(x, "graph").labels[0][order], mw.fit(x[order], "graph").labels[0]) == 1


def test_a_long_series_is_not_cut_into_dozens_but_many_groups_with_gaps_are_kept():
    walk = np.random.default_rng(0).normal(size=(2000, 4)).cumsum(axis=0)
    assert mw.fit(walk, "graph").n_clusters[0] <= 20
    x, labels = stretched(0, (600, 60), k=30)
    assert ari(labels, mw.fit(x, "graph").labels[0]) > 0.95


def test_slices_that_were_seen_less_do_not_gather_in_the_middle():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 40, 4))
    x[:200, :, 1:] = np.nan
    later = Views(mw.as_tensor(x))[0].spectrum.scores[:, 10:]
    seen_once, seen_always = np.linalg.norm(later[:200]), np.linalg.norm(later[200:])
    assert 0.6 < seen_once / seen_always < 1.5


def test_the_procedure_names_the_mixture_only_if_it_ran():
    x, _ = stretched(0)
    assert "Gaussian mixture" in mw.fit(x, "graph").procedure()
    assert "Gaussian mixture" not in mw.fit(x, "graph", max_iter=0).procedure()


def test_the_words_on_gaps_agree_with_the_borders():
    result = mw.fit(load_iris().data, random_state=0).cut({0: 3})
    assert result.frame("borders").query("mode == 'mode_0'").separated.tolist().count(False) == 1
    assert "clear at 1 of 2 borders" in result.procedure()
    assert "clear at 1 of 2 borders" in repr(result)
    assert "before the cut" in repr(result)


def test_a_slice_has_no_more_neighbours_than_there_are_others():
    x, _ = stretched(0)
    assert mw.fit(x, "graph", n_neighbors=999).diagnostics["n_neighbors"] == (89, 11, 7)


def test_values_whose_squares_vanish_are_refused():
    with pytest.raises(mw.InputError, match="too small to square"):
        mw.fit(stretched(0)[0] * 1e-170)
