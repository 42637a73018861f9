"""The Poisson block model, against its formulas worked out cell by cell."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mwcluster as mw
from mwcluster.models import Poisson, PoissonBlocks, poisson

RNG = np.random.default_rng(0)
LABELS = (np.array([1, 0, 2, 0, 1, 2, 0]), np.array([1, 1, 0, 0, 1]), np.array([0, 1, 1, 0]))
X = RNG.poisson(RNG.uniform(1, 12, (3, 2, 2))[np.ix_(*LABELS)]).astype(float)
TENSOR = mw.as_tensor(X)
MODEL = PoissonBlocks.estimate(TENSOR, LABELS)
CELLS = tuple(np.indices(X.shape).reshape(3, -1))


def totals(x, labels):
    indicators = [np.eye(z.max() + 1)[z] for z in labels]
    return np.einsum("ijk,ia,jb,kc->abc", x, *indicators)


def margins(x):
    return [x.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))]


def rates(x, labels):
    shares = [m / np.bincount(z, m)[z] for m, z in zip(margins(x), labels)]
    return totals(x, labels)[np.ix_(*labels)] * np.einsum("i,j,k->ijk", *shares)


RATES = rates(X, LABELS)
INDEPENDENT = np.einsum("i,j,k->ijk", *margins(X)) / X.sum() ** 2
GAIN = stats.poisson.logpmf(X, RATES).sum() - stats.poisson.logpmf(X, INDEPENDENT).sum()


@pytest.mark.parametrize("listed_blocks", [10**6, 5])
def test_rates_and_blocks_whether_or_not_every_block_is_listed(listed_blocks, monkeypatch):
    monkeypatch.setattr(poisson, "_LISTED_BLOCKS", listed_blocks)
    np.testing.assert_allclose(MODEL.fitted(), RATES)
    np.testing.assert_allclose(MODEL.at(CELLS), RATES.ravel())
    blocks = MODEL.blocks()
    sizes = totals(np.ones(X.shape), LABELS)
    np.testing.assert_allclose(blocks.n_cells, sizes[blocks.clusters])
    np.testing.assert_allclose(blocks.mean, (totals(X, LABELS) / sizes)[blocks.clusters])
    assert len(blocks.mean) == 12


def test_the_likelihood_and_its_gain_over_independence():
    assert MODEL.log_likelihood(TENSOR) == pytest.approx(stats.poisson.logpmf(X, RATES).sum())
    assert MODEL.information() == pytest.approx(GAIN)


def test_with_missing_cells_the_likelihood_is_that_of_the_others():
    x = np.where(np.random.default_rng(1).random(X.shape) < 0.15, np.nan, X)
    model = PoissonBlocks.estimate(mw.as_tensor(x), LABELS)
    expected = np.nansum(stats.poisson.logpmf(x, model.fitted()))
    assert model.log_likelihood(mw.as_tensor(x)) == pytest.approx(expected)
    filled = np.where(np.isnan(x), model.fitted(), x)
    np.testing.assert_allclose(model.fitted(), rates(filled, LABELS), rtol=0.02)


def test_icl_charges_one_plus_log_f_for_each_rate():
    candidate = mw.Candidate.from_labels(TENSOR, LABELS, "poisson")
    n_rates = candidate.n_parameters
    of_rates = n_rates * (1 + math.log(2 * GAIN / n_rates))
    of_labels = 2 * (7 * math.log(3) + 5 * math.log(2) + 4 * math.log(2))
    expected = -2 * stats.poisson.logpmf(X, RATES).sum() + of_rates + of_labels
    assert mw.ICL().score(candidate, TENSOR) == pytest.approx(expected)


def test_a_rate_that_explains_nothing_costs_one():
    flat = mw.as_tensor(np.ones(X.shape))
    assert PoissonBlocks.estimate(flat, LABELS).parameter_cost(flat, 0.0, 12, None) == 12


def test_the_parameters_are_those_of_a_log_linear_model():
    columns = [np.eye(n)[index] for n, index in zip(X.shape, CELLS)]
    block = np.ravel_multi_index([z[index] for z, index in zip(LABELS, CELLS)], (3, 2, 2))
    design = np.hstack([*columns, np.eye(12)[block]])
    assert MODEL.count_all_parameters() == np.linalg.matrix_rank(design)


@pytest.mark.parametrize("mode", range(3))
def test_squared_rates(mode):
    np.testing.assert_allclose(MODEL.squared_rates(mode), margins(RATES**2)[mode])


def test_merging_clusters_is_estimating_with_the_merged_labels():
    maps = [np.array([0, 1, 0]), np.array([0, 1]), np.array([0, 0])]
    labels = [joins[z] for joins, z in zip(maps, LABELS)]
    np.testing.assert_allclose(MODEL.merged(maps).fitted(), rates(X, labels))


def test_renumbering_keeps_the_rates_and_the_scores():
    own = [np.arange(n) for n in X.shape]
    profile = TENSOR.merged([LABELS[0], *own[1:]])
    model = PoissonBlocks(LABELS, MODEL.table, MODEL.margins, profiles=(profile, None, None))
    renumbered = model.canonical()
    assert renumbered.labels[0].tolist() == [0, 1, 2, 1, 0, 2, 1]
    np.testing.assert_allclose(renumbered.fitted(), RATES)
    before = model.transform(TENSOR, 0)
    np.testing.assert_allclose(renumbered.transform(TENSOR, 0), before[:, [1, 0, 2]])


def by_block_of_the_others(x):
    return totals(x, [np.arange(len(x)), *LABELS[1:]]).reshape(len(x), -1)


PROTOTYPES = totals(X, LABELS).reshape(3, -1)
PROFILES = PROTOTYPES / PROTOTYPES.sum(axis=1, keepdims=True)
OVERALL = PROTOTYPES.sum(axis=0) / X.sum()
LOG_LIFTS = np.log((0.9 * PROFILES + 0.1 * OVERALL) / OVERALL)


def test_a_new_slice_is_scored_by_its_likelihood_under_each_smoothed_profile():
    expected = by_block_of_the_others(X) @ LOG_LIFTS.T
    np.testing.assert_allclose(MODEL.transform(TENSOR, 0), expected)
    np.testing.assert_array_equal(MODEL.predict(TENSOR, 0), expected.argmax(axis=1))


def test_missing_cells_of_a_new_slice_are_not_taken_for_zeros():
    new = X[:2].copy()
    new[0, :2] = np.nan
    seen = ~np.isnan(new)
    by_cluster = np.stack([RATES[LABELS[0] == k].sum(axis=0) for k in range(3)])
    seen_share = np.einsum("njk,cjk->nc", seen, by_cluster) / by_cluster.sum(axis=(1, 2))
    overall = np.einsum("njk,jk->n", seen, RATES.sum(axis=0))[:, None] / X.sum()
    excess = np.nansum(new, axis=(1, 2))[:, None] * np.log(0.1 + 0.9 * seen_share / overall)
    expected = by_block_of_the_others(np.nan_to_num(new)) @ LOG_LIFTS.T - excess
    np.testing.assert_allclose(MODEL.transform(mw.as_tensor(new), 0), expected)


def test_with_profiles_a_new_slice_is_compared_cell_by_cell():
    profile = TENSOR.merged([LABELS[0], np.arange(5), np.arange(4)])
    model = PoissonBlocks(LABELS, MODEL.table, MODEL.margins, profiles=(profile, None, None))
    by_cluster = np.stack([X[LABELS[0] == k].sum(axis=0).ravel() for k in range(3)])
    shares = by_cluster / by_cluster.sum(axis=1, keepdims=True)
    overall = by_cluster.sum(axis=0) / X.sum()
    new = X[:2].reshape(2, -1).copy()
    new[1, :6] = np.nan
    seen = ~np.isnan(new)
    lifts = np.log(0.1 + 0.9 * shares / overall)
    excess = np.log(0.1 + 0.9 * (seen @ shares.T) / (seen @ overall)[:, None])
    expected = np.nan_to_num(new) @ lifts.T - np.nansum(new, axis=1)[:, None] * excess
    scores = model.transform(mw.as_tensor(new.reshape(2, 5, 4)), 0)
    np.testing.assert_allclose(scores, expected)


@pytest.mark.parametrize("rule", ["similarity", "tau"])  # saved files may have either name
def test_the_similarity_rule_is_the_papers(rule):
    slices = by_block_of_the_others(X) / X.sum()
    clusters = PROTOTYPES / X.sum()
    expected = slices @ (clusters / OVERALL).T - np.outer(slices.sum(axis=1), clusters.sum(axis=1))
    scores = PoissonBlocks.estimate(TENSOR, LABELS, rule).transform(TENSOR, 0)
    np.testing.assert_allclose(scores, expected, atol=1e-12)


def test_an_empty_slice_joins_the_heaviest_cluster_and_a_negative_one_is_refused():
    heaviest = PROTOTYPES.sum(axis=1).argmax()
    assert MODEL.predict(mw.as_tensor(np.zeros((1, 5, 4))), 0).tolist() == [heaviest]
    with pytest.raises(mw.InputError, match="negative"):
        MODEL.predict(mw.as_tensor(-X), 0)


def test_points_are_as_far_apart_as_profiles_in_the_chi_square_metric():
    counts = by_block_of_the_others(X)
    profiles = counts / counts.sum(axis=1, keepdims=True)
    centred = (profiles - OVERALL) / np.sqrt(OVERALL)
    points = MODEL.embed(TENSOR, 0)
    np.testing.assert_allclose(points @ points.T, centred @ centred.T)


def test_the_loss_of_held_out_counts_is_their_log_lift():
    values = np.arange(1.0, X.size + 1)
    lift = (0.999 * RATES / INDEPENDENT + 0.001).ravel()
    losses = Poisson().losses(MODEL, TENSOR, CELLS, values)
    np.testing.assert_allclose(losses, -values * np.log(lift) / values.mean())


def test_a_count_in_a_slice_that_the_training_data_left_empty_costs_nothing():
    x = X.copy()
    x[0] = 0
    train = mw.as_tensor(x)
    cell = tuple(np.zeros((3, 1), dtype=int))
    model = PoissonBlocks.estimate(train, LABELS)
    assert Poisson().losses(model, train, cell, np.ones(1)).tolist() == [0]


def test_the_core_holds_the_block_means_and_totals_may_be_fractions():
    np.testing.assert_allclose(MODEL.core, totals(X, LABELS) / totals(np.ones(X.shape), LABELS))
    small = PoissonBlocks.estimate(mw.as_tensor(X / 1000), LABELS)
    assert small.information() == pytest.approx(GAIN / 1000)


def test_of_very_many_blocks_only_those_with_counts_are_listed(monkeypatch):
    model = PoissonBlocks.estimate(mw.as_tensor(np.eye(3)), [np.arange(3)] * 2)
    assert len(model.blocks().mean) == 9
    monkeypatch.setattr(poisson, "_LISTED_BLOCKS", 5)
    assert len(model.blocks().mean) == 3


def test_points_keep_the_heaviest_blocks(monkeypatch):
    monkeypatch.setattr(poisson, "_EMBEDDING_COLUMNS", 1)
    counts = by_block_of_the_others(X)
    expected = (
        counts[:, OVERALL.argmax()] / counts.sum(axis=1) - OVERALL.max()
    ) / OVERALL.max() ** 0.5
    np.testing.assert_allclose(MODEL.embed(TENSOR, 0)[:, 0], expected)


@pytest.mark.parametrize("divisors", [None, np.arange(1.0, 8)])
def test_guides_place_new_slices_on_the_weights_that_the_labels_were_found_on(divisors):
    weighted = TENSOR if divisors is None else mw.as_tensor(X / divisors[:, None, None])
    guide = PoissonBlocks.estimate(weighted, LABELS)
    model = replace(MODEL, guides=(guide,) * 3, divisors=divisors)
    np.testing.assert_allclose(model.transform(TENSOR, 0), guide.transform(TENSOR, 0))
    np.testing.assert_allclose(model.transform(TENSOR, 1), guide.transform(weighted, 1))


def test_guides_may_have_seen_any_mode_divided_and_some_slices_not_at_all():
    divisors = np.arange(1.0, 6)
    divided = X / divisors[:, None]
    weighted = divided * (np.arange(4) != 2)
    guide = PoissonBlocks.estimate(mw.as_tensor(weighted), LABELS)
    ignored = (np.zeros(0, int), np.zeros(0, int), np.array([2]))
    model = replace(MODEL, guides=(guide,) * 3, divisors=divisors, divided_mode=1, ignored=ignored)
    for mode, seen in enumerate([weighted, X * (np.arange(4) != 2), divided]):
        expected = guide.transform(mw.as_tensor(seen), mode)
        np.testing.assert_allclose(model.transform(TENSOR, mode), expected)
