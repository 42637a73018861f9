"""Each method one step away from the data that it was designed on."""

import warnings

import numpy as np
import pytest
from helpers import same_partitions
from scipy import stats
from sklearn.datasets import load_digits, load_wine, make_circles, make_moons

import mwcluster as mw
from mwcluster.metrics import ari
from mwcluster.simulate import block_tensor, count_tensor, cp_tensor, shape_tensor
from mwcluster.slices.views import Views
from mwcluster.tensor import SparseTensor
from mwcluster_tau.dispersion import dispersion


def fit(x, method, **options):
    return mw.fit(x, method, random_state=0, **options)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.mark.parametrize("factor", [1, 6, 40])
def test_the_dispersion_is_the_variance_over_the_mean(factor, rng):
    labels = [np.arange(120) % 2, np.arange(90) % 2]
    means = np.where(labels[0][:, None] == labels[1], 300.0, 200.0)
    x = rng.poisson(rng.gamma(means / (factor - 1), factor - 1) if factor > 1 else means)
    assert dispersion(mw.as_tensor(x).to_sparse(), labels) == pytest.approx(factor, rel=0.06)


def test_tau_keeps_faint_groups_in_overdispersed_counts(rng):
    labels = [np.arange(80) % 2, np.arange(70) % 2]
    means = 500 * np.where(labels[0][:, None] == labels[1], 1.25, 1)
    assert same_partitions(fit(rng.poisson(rng.gamma(8, means / 8)), "tau").labels, labels)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.poisson(0.05, (300, 200)),
        lambda rng: rng.poisson(3, (20, 15, 10)),
        lambda rng: rng.negative_binomial(2, 0.05, (150, 40)) * 0.37,
        lambda rng: rng.random((60, 50)) < 0.5,
    ],
)
def test_tau_finds_one_cluster_in_noise(draw, rng):
    assert max(fit(draw(rng), "tau").n_clusters) == 1


@pytest.mark.parametrize("seed", range(8))
def test_tau_does_not_take_bursty_columns_for_groups_in_silence(seed):
    rng = np.random.default_rng(seed)
    shapes = rng.lognormal(0, 1.5, 50)
    x = rng.poisson(8 * rng.gamma(shapes, 1 / shapes, (120, 50)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = mw.fit(x, "tau", random_state=0)
    assert result.n_clusters == (1, 1) or any("bursts" in str(w.message) for w in caught)


def test_tau_keeps_a_small_group_in_a_narrow_table(rng):
    truth = np.arange(200) < 15
    x = rng.poisson(np.where(truth[:, None], [60, 60, 5, 5, 5, 5], 20))
    assert ari(truth, fit(x, "tau").labels[0]) == 1


def test_tau_warns_of_a_few_columns_that_hold_most_counts(rng):
    x = rng.poisson(np.where(np.arange(150) < 3, 100, 0.5), (80, 150))
    with pytest.warns(UserWarning, match="lie in 3 of the 150 slices of 'mode_1'"):
        mw.fit(x, "tau", random_state=0)


def test_tau_finds_fifty_groups(rng):
    groups = np.arange(500) % 50
    x = rng.poisson(5 * (groups[:, None] == groups) + 0.02)
    assert same_partitions(fit(x, "tau", n_init=2).labels, [groups, groups])


def test_tau_offers_nested_groups_to_icl(rng):
    rows, columns = np.arange(120)[:, None] // 30, np.arange(80) // 20
    x = rng.poisson(3 * (rows == columns) + 4 * (rows // 2 == columns // 2))
    assert fit(x, "tau", criterion="icl").n_clusters == (4, 4)


def test_tau_leaves_missing_cells_out(rng):
    made = count_tensor((40, 30, 6), 3, 5000, noise=0.4, unevenness=0.3, random_state=0)
    x = made.data.to_numpy()
    x[rng.random(x.shape) < rng.uniform(0, 0.7, (40, 1, 1))] = np.nan
    result, seen = fit(x, "tau"), ~np.isnan(x)
    assert same_partitions(result.labels, made.labels)
    assert same_partitions([result.predict(x, mode) for mode in range(3)], made.labels)
    expected = stats.poisson.logpmf(x[seen], result.fitted()[seen]).sum()
    assert result.loglik == pytest.approx(expected)


def test_a_few_long_documents_do_not_decide(rng):
    topics, words = np.arange(90) % 3, np.arange(120) % 3
    rates = np.where(topics[:, None] == words, 1.5, 0.3)
    rates[:4] = 300 * rng.gamma(0.3, size=(4, 120))
    result = fit(x := rng.poisson(rates), "tau")
    assert ari(topics[4:], result.labels[0][4:]) > 0.95
    assert "median weight" in result.notes[-1]
    assert same_partitions([result.predict(x, mode) for mode in range(2)], result.labels)


def test_a_thin_mode_of_noise_changes_no_other_label(rng):
    counts = count_tensor((150, 150, 1000), 3, 2500, noise=0.3, random_state=0).data
    noisy = SparseTensor(
        [*counts.cells[:2], rng.permutation(counts.cells[2])], counts.values, counts.axes
    )
    with_groups, without = fit(counts, "tau"), fit(noisy, "tau")
    assert (with_groups.n_clusters, without.n_clusters) == ((3, 3, 3), (3, 3, 1))
    assert same_partitions(with_groups.labels[:2], without.labels[:2])


def test_coco_on_a_narrow_table(rng):
    labels = np.arange(250) % 5
    x = 4 * rng.normal(size=(5, 9))[labels] + rng.normal(size=(250, 9))
    assert ari(labels, fit(x, "coco").labels[0]) == 1


def test_coco_with_every_slice_seven_times():
    made = block_tensor((24, 15, 12), (2, 3, 2), random_state=1)
    labels = [np.repeat(made.labels[0], 7), *made.labels[1:]]
    assert same_partitions(fit(np.repeat(made.data, 7, axis=0), "coco").labels, labels)


def test_coco_gives_no_giant_cluster_with_splinters(rng):
    parties = np.arange(300) % 2
    votes = rng.random((300, 12)) < np.where(parties[:, None] == np.arange(12) % 2, 0.85, 0.15)
    votes[:9] = True
    assert ari(parties[9:], fit(votes, "coco", n_clusters={0: 2}).labels[0][9:]) > 0.8


@pytest.mark.parametrize(
    "made",
    [
        make_moons(240, noise=0.05, random_state=3),
        make_circles(240, noise=0.04, factor=0.5, random_state=3),
    ],
)
def test_coco_takes_shapes_from_its_path(made):
    assert ari(made[1], fit(made[0], "coco", n_clusters={1: "all"}).labels[0]) == 1


@pytest.mark.parametrize("seed", [1, 7, 21])
def test_coco_parts_curves_whose_ends_pass_close_by(seed):
    moons = make_moons(200, noise=0.06, random_state=seed)
    rings = make_circles(200, noise=0.06, factor=0.4, random_state=seed)
    for x, truth in moons, rings:
        assert ari(truth, fit(x, "coco").labels[0]) == 1


def test_coco_leaves_a_sparse_ring_whole_beside_a_dense_one():
    made = shape_tensor("bullseye", 100, random_state=1003)
    points = made.model.factors[0]
    assert ari(made.labels[0], fit(points, "coco").labels[0]) == 1


def test_coco_parts_three_curves(rng):
    truth = np.arange(300) % 3
    angles = rng.uniform(0, 2 * np.pi, 300)
    centres = np.array([[0, 0], [4, 0], [2, 5]])[truth]
    x = centres + np.column_stack([np.cos(angles), np.sin(angles)]) + rng.normal(0, 0.03, (300, 2))
    assert ari(truth, fit(x, "coco").labels[0]) == 1


def test_coco_does_not_cut_one_curve_at_every_chance_gap(rng):
    angles = rng.uniform(0, 3, 240)
    x = np.column_stack([np.cos(angles), np.sin(angles)]) + rng.normal(0, 0.03, (240, 2))
    assert fit(x, "coco").n_clusters[0] <= 2


def test_shapes_have_random_angles_and_their_own_units():
    points = shape_tensor("bullseye", 60, jitter=0, random_state=0).model.factors[0]
    np.testing.assert_allclose(np.hypot(*points.T), np.repeat([1, 0.3], 30))
    assert (
        stats.kstest(np.arctan2(*points.T), stats.uniform(-np.pi, 2 * np.pi).cdf).statistic > 0.04
    )


def test_coco_says_which_points_are_certified():
    x = block_tensor((12, 10, 8), 2, random_state=0).data
    usual, every = fit(x, "coco"), fit(x, "coco", certify="all")
    assert np.isfinite(usual.diagnostics["path"]["duality_gaps"]).sum() == 1
    assert "approximate" in usual.notes[-1]
    assert (every.diagnostics["path"]["duality_gaps"] <= 1e-6).all() and not every.notes
    assert "no fit is proved" in fit(x, "coco", certify="none").notes[-1]


def test_a_component_does_not_grow_on_missing_cells(rng):
    x = cp_tensor((12, 6, 10, 8), (30, 15, 8), noise=0.05, random_state=0).data
    x[:5, :3, :6] = np.nan
    assert np.abs(fit(x, "hopca", n_components=10).fitted()).max() < 1.5 * np.nanmax(np.abs(x))


def test_a_narrow_table_keeps_its_first_component():
    assert len(fit(load_wine().data, "hopca", prepare="standardize").core) >= 1


@pytest.mark.parametrize(
    ("method", "shape", "weights"),
    [
        ("hopca", (3000, 8, 6), (500, 400, 300)),
        ("hopca", (1500, 40), (200, 150)),
        ("sparse_cp_als", (2000, 12, 10), (300, 200)),
    ],
)
def test_what_a_penalty_shrinks_away_is_no_further_component(method, shape, weights):
    x = cp_tensor(shape, weights, sparse_modes=(0,), random_state=2).data
    assert len(fit(x, method, n_clusters=1).core) == len(weights)


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_table_keeps_its_second_component(seed):
    x = cp_tensor((220, 5), (85, 55), random_state=seed).data
    assert len(fit(x, "hopca", n_clusters=1).core) == 2


@pytest.mark.parametrize("method", ["hopca", "sparse_hosvd", "sparse_hooi"])
def test_the_units_of_an_operator_do_not_matter(method):
    x = cp_tensor((24, 16, 12), (60, 40), sparse_modes=(0,), random_state=0).data
    small, large = (fit(x, method, operators={2: c * np.eye(12)}) for c in (0.01, 50))
    assert len(small.core) == 2
    np.testing.assert_allclose(small.fitted(), large.fitted(), atol=1e-3)


@pytest.mark.parametrize("method", ["sparse_hooi", "sparse_cp_als"])
def test_params_repeat_a_fit_whose_lam_changed_on_the_way(method):
    x = load_digits().data[200:280]
    first = fit(x, method, n_components=6, n_clusters=2)
    np.testing.assert_allclose(mw.fit(x, method, **first.params).fitted(), first.fitted())


@pytest.mark.parametrize("shape", [(25, 20, 15), (120, 60)])
def test_heavy_tails_are_no_component(shape, rng):
    assert len(fit(rng.standard_t(3, shape), "hopca").core) == 0


@pytest.mark.parametrize("method", ["sparse_hosvd", "sparse_hooi"])
def test_tucker_operators_give_the_generalised_svd(method, rng):
    x = rng.normal(size=(9, 2)) @ rng.normal(size=(2, 7)) + rng.normal(0, 0.1, (9, 7))
    roots = [np.eye(n) + 0.2 * rng.normal(size=(n, n)) for n in x.shape]
    result = fit(x, method, n_components=2, lam=0, operators=[r @ r.T for r in roots], tol=1e-12)
    u, values, v = np.linalg.svd(roots[0].T @ x @ roots[1])
    best = np.linalg.solve(roots[0].T, (u[:, :2] * values[:2]) @ v[:2]) @ np.linalg.inv(roots[1])
    np.testing.assert_allclose(result.fitted(), best, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("block", {}),
        ("block", {"criterion": "icl"}),
        ("block", {"criterion": mw.EBIC(multiplier=0.5), "penalty": "l0"}),
        ("coco", {}),
        ("tau", {"criterion": "bic"}),
        ("hopca", {}),
        ("latent_block", {"n_clusters": {1: 2, 2: 2}}),
        ("cp_kmeans", {}),
        ("tucker_kmeans", {}),
        ("mode_kmeans", {}),
    ],
)
def test_params_repeat_the_fit_and_predict_gives_its_labels(method, options):
    x = mw.datasets.load_digits().to_numpy()[:70]
    first = fit(x, method, **options)
    again = mw.fit(x, method, **first.params)
    assert again.criterion == first.criterion
    assert same_partitions(again.labels, first.labels)
    np.testing.assert_array_equal(first.predict(x), first.labels[0])


def test_compare_does_not_charge_a_method_for_the_cells_that_were_filled():
    x = cp_tensor((20, 18, 14), (150,), noise=0.2, random_state=1).data
    table = mw.compare(
        x, {name: {"n_components": 1} for name in ("hopca", "sparse_hooi")}, random_state=0
    )
    np.testing.assert_allclose(table["holdout_rmse"], 0.2, rtol=0.1)
    np.testing.assert_allclose(table["holdout_se"], 0.2 / np.sqrt(2 * x.size / 10), rtol=0.2)


def test_stability_is_above_its_baseline_only_for_groups(rng):
    gradient = np.linspace(-3, 3, 30)[:, None] + np.linspace(-3, 3, 24) + rng.normal(size=(30, 24))
    groups = block_tensor((30, 24), 3, random_state=2).data
    cuts, real = (
        mw.stability(x, "block", n_clusters=3, random_state=0)[["stability", "baseline"]].mean()
        for x in (gradient, groups)
    )
    assert cuts["stability"] == pytest.approx(cuts["baseline"], abs=0.04)
    assert real["stability"] > real["baseline"] + 0.04


@pytest.mark.parametrize("n_columns", [3, 5])
def test_tau_finds_no_groups_in_narrow_overdispersed_noise(n_columns, rng):
    assert fit(rng.negative_binomial(2, 0.15, (250, n_columns)), "tau").n_clusters == (1, 1)


def test_tau_takes_a_small_table_as_poisson_and_says_so():
    result = fit(np.array([[70, 9, 11], [66, 12, 8], [8, 60, 75], [11, 71, 80]]), "tau")
    assert same_partitions(result.labels, [[0, 0, 1, 1], [0, 1, 1]])
    assert any("taken as Poisson" in note for note in result.notes)


def test_a_wild_cell_gets_a_component_and_no_cluster():
    truth = block_tensor((30, 20, 15), 3, noise=1, random_state=2)
    x = np.array(truth.data)
    x[7, 1, 2] = 777
    result = fit(x, "hopca")
    assert same_partitions(result.labels, truth.labels)
    assert any("wild cells" in note for note in result.notes)


def test_copied_slices_are_noted_unless_the_values_are_few(rng):
    def is_noted(x):
        return any("exact copies" in note for note in fit(x, "block", n_clusters=2).notes)

    assert is_noted(np.repeat(rng.normal(size=(12, 6)), 2, axis=0))
    assert not is_noted(rng.normal(size=(24, 6)))
    assert not is_noted(rng.integers(2, size=(40, 3)) / 3)


@pytest.mark.parametrize("shape", [(1000, 8), (3000, 4)])
def test_the_lumps_of_a_random_walk_are_no_proof_of_many_groups(shape):
    x = np.random.default_rng(0).normal(size=shape).cumsum(axis=0)
    assert Views(mw.as_tensor(x))[0].screening.n_clusters is None
