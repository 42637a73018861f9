"""Block means, and what every model inherits, against direct calculation."""

import math
from dataclasses import make_dataclass, replace

import numpy as np
import pytest
from helpers import block_means
from scipy import sparse, stats
from scipy.spatial.distance import pdist

import mwcluster as mw
from mwcluster.models import BlockMeans, Gaussian, Model, PoissonBlocks
from mwcluster.models.gaussian import gaussian_loglik, profiled_loglik
from mwcluster.models.stored import StoredModel
from mwcluster.slices.views import Views

RNG = np.random.default_rng(0)
LABELS = (np.array([1, 0, 2, 0, 1, 2, 0]), np.array([1, 1, 0, 0, 1, 0]))
FULL = 5 + RNG.normal(0, 3, (3, 2))[np.ix_(*LABELS)] + RNG.normal(0, 0.3, (7, 6))
X = FULL.copy()
X[[0, 3, 5], [1, 2, 2]] = np.nan
TENSOR = mw.as_tensor(X)
MODEL = BlockMeans.estimate(TENSOR, LABELS)
MEANS = block_means(X, LABELS)
RSS = np.nansum((X - MEANS[np.ix_(*LABELS)]) ** 2)
LOGLIK = np.nansum(stats.norm.logpdf(X, MEANS[np.ix_(*LABELS)], math.sqrt(RSS / 39)))
CELLS = tuple(np.indices(X.shape).reshape(2, -1))


def test_the_likelihood_and_the_deviance():
    assert MODEL.log_likelihood(TENSOR) == pytest.approx(LOGLIK)
    assert MODEL.deviance(LOGLIK, 39) == pytest.approx(RSS)
    assert Model.deviance(MODEL, LOGLIK, 39) == -2 * LOGLIK
    assert MODEL.count_all_parameters() == 7
    assert Model.count_all_parameters(MODEL) == 6


def test_exact_fits_tie_and_stay_finite():
    assert gaussian_loglik(TENSOR, 0.0) == gaussian_loglik(TENSOR, 1e-20) < math.inf
    assert gaussian_loglik(TENSOR, 1e-6) < gaussian_loglik(TENSOR, 1e-7)
    # About zero the sum of squares is larger, and so is its rounding error.
    assert gaussian_loglik(TENSOR, 0.0, about_zero=True) < gaussian_loglik(TENSOR, 0.0)
    assert profiled_loglik(0.0, 4) == profiled_loglik(4.0, 4)


def test_shrunken_means_are_the_fitted_values_but_not_the_estimates():
    model = replace(MODEL, shrunken=MEANS / 2)
    expanded = MEANS[np.ix_(*LABELS)]
    np.testing.assert_allclose(model.fitted(), expanded / 2)
    np.testing.assert_allclose(model.fitted_at(CELLS), expanded.ravel() / 2)
    np.testing.assert_allclose(model.at(CELLS), expanded.ravel())
    assert model.rss(TENSOR, MEANS / 2) == pytest.approx(np.nansum((X - expanded / 2) ** 2))


def test_a_mean_that_a_penalty_set_to_zero_is_no_parameter():
    core = MEANS.copy()
    core[0] = 0
    assert replace(MODEL, core=core).count_all_parameters() == 5
    assert replace(MODEL, core=core, means=core).count_all_parameters() == 7


def test_a_block_with_no_cell_takes_the_grand_mean_and_has_no_mean_of_its_own():
    x = FULL.copy()
    x[np.ix_(LABELS[0] == 0, LABELS[1] == 0)] = np.nan
    model = BlockMeans.estimate(mw.as_tensor(x), LABELS)
    assert model.core[0, 0] == pytest.approx(np.nanmean(x))
    assert np.isnan(model.blocks().mean).tolist() == [True, *[False] * 5]
    assert model.count_all_parameters() == 6
    assert np.isnan(model.transform(mw.as_tensor(x), 0)[1]).tolist() == [True, False]
    same = BlockMeans.of_merged(model, [np.arange(3), np.arange(2)])
    np.testing.assert_allclose(same.core, model.core)


def test_merged_means_are_those_of_the_data():
    maps = [np.array([0, 1, 0]), np.array([0, 1])]
    merged = BlockMeans.of_merged(MODEL, maps)
    np.testing.assert_allclose(merged.core, block_means(X, [maps[0][LABELS[0]], LABELS[1]]))


def test_the_cost_of_the_means():
    f_ratio = ((np.nanvar(X) * 39 - RSS) / 6) / (RSS / 33)
    expected = 39 * math.log(39 / 33) + 6 * math.log(f_ratio)
    assert MODEL.parameter_cost(TENSOR, LOGLIK, 6, None) == pytest.approx(expected)
    picked = 4 * math.log(39 / 6) + 2 * math.log(math.comb(6, 4))
    assert MODEL.parameter_cost(TENSOR, LOGLIK, 4, 6) == pytest.approx(picked)
    assert Model.parameter_cost(MODEL, TENSOR, LOGLIK, 6, None) == pytest.approx(6 * math.log(39))
    assert MODEL.label_cost() == pytest.approx(2 * math.log(3**7 * 2**6))


def test_the_cost_is_finite_with_no_signal_and_with_a_mean_for_every_cell():
    no_signal = profiled_loglik(np.nanvar(X) * 39, 39)
    assert MODEL.parameter_cost(TENSOR, no_signal, 1, None) == pytest.approx(39 * math.log(39 / 38))
    assert MODEL.parameter_cost(TENSOR, no_signal, 39, None) == pytest.approx(39 * math.log(39))


def test_new_slices_join_the_nearest_means_and_an_empty_one_the_largest_cluster():
    new = np.vstack([RNG.normal(5, 3, (40, 6)), np.full((1, 6), np.nan)])
    new[:20, 0] = np.nan
    distances = np.nansum((new[:, None, :] - MEANS[:, LABELS[1]]) ** 2, axis=2)
    predicted = MODEL.predict(mw.as_tensor(new), 0)
    assert predicted.tolist() == [*distances[:40].argmin(axis=1), 0]


def test_points_are_as_far_apart_as_the_slices_block_means():
    tensor = mw.as_tensor(FULL)
    smoothed = block_means(FULL, [np.arange(7), LABELS[1]])[:, LABELS[1]]
    points = BlockMeans.estimate(tensor, LABELS).embed(tensor, 0)
    np.testing.assert_allclose(pdist(points), pdist(smoothed))
    np.testing.assert_allclose(points.mean(axis=0), 0, atol=1e-12)


def test_the_loss_is_the_squared_error():
    losses = Gaussian().losses(MODEL, TENSOR, CELLS, FULL.ravel())
    np.testing.assert_allclose(losses, (FULL - MEANS[np.ix_(*LABELS)]).ravel() ** 2)


SOFT = 0.7 * np.eye(3)[LABELS[0]] + 0.1


def test_renumbering_carries_the_memberships_along():
    model = replace(MODEL, memberships=(SOFT, None)).canonical()
    assert model.labels[0].tolist() == [0, 1, 2, 1, 0, 2, 1]
    np.testing.assert_array_equal(model.memberships[0].argmax(axis=1), model.labels[0])
    np.testing.assert_allclose(model.fitted(), MODEL.fitted())
    assert model.find_fault() is None


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"labels": (LABELS[0] * 2, LABELS[1])}, "without gaps"),
        ({"labels": (LABELS[0] - 1, LABELS[1])}, "without gaps"),
        ({"labels": (LABELS[0] * 1.0, LABELS[1])}, "integer arrays"),
        ({"labels": (LABELS[0][None], LABELS[1])}, "integer arrays"),
        ({"labels": (list(LABELS[0]), LABELS[1])}, "integer arrays"),
        ({"core": MEANS * np.inf}, "not finite"),
        ({"core": MEANS.T}, "its core is (2, 3), not (3, 2)"),
        ({"memberships": (SOFT,)}, "one entry for each mode"),
        ({"memberships": (SOFT[:, :2], None)}, "(7, 2), not (7, 3)"),
        ({"memberships": (None, SOFT)}, "(7, 3), not (6, 2)"),
        ({"memberships": (SOFT * 1.01, None)}, "sum to 1"),
        ({"memberships": (2 * SOFT - 1 / 3, None)}, "not probabilities"),
        ({"memberships": (SOFT[:, ::-1], None)}, "likeliest"),
    ],
)
def test_a_malformed_model_says_what_is_wrong(changes, fault):
    assert fault in replace(MODEL, **changes).find_fault()


@pytest.mark.parametrize(("state", "advice"), [({}, "its plugin"), (None, "fit the data again")])
def test_a_stored_model_has_its_blocks_and_refuses_the_rest(state, advice):
    stored = StoredModel.of(MODEL, "far.Away", state)
    np.testing.assert_allclose(stored.blocks().mean, MEANS.ravel())
    assert stored.of_counts is False
    for use in (
        stored.fitted,
        lambda: stored.at(CELLS),
        lambda: stored.predict(TENSOR, 0),
        lambda: stored.transform(TENSOR, 0),
    ):
        with pytest.raises(mw.InputError, match=f"'far.Away'.*{advice}"):
            use()


def test_blocks_of_one_cell_are_blocks_like_any_other():
    tensor = mw.as_tensor(FULL[:2, :2])
    model = BlockMeans.estimate(tensor, [np.arange(2)] * 2)
    np.testing.assert_allclose(model.blocks().mean, FULL[:2, :2].ravel())
    np.testing.assert_allclose(BlockMeans.of_merged(model, model.labels).core, FULL[:2, :2])
    assert model.count_all_parameters() == 5
    assert model.rss(tensor) == pytest.approx(0, abs=1e-12)
    assert model.predict(mw.as_tensor([[FULL[1, 0], np.nan]]), 0).tolist() == [1]


def test_labels_that_are_not_the_nearest_means_are_still_what_predict_gives():
    tensor = mw.as_tensor(FULL)
    assert (
        BlockMeans.estimate(tensor, LABELS).true_to_labels(tensor, Views(tensor)).placements is None
    )
    labels = (LABELS[0], np.array([1, 1, 0, 0, 1, 1]))
    model = BlockMeans.estimate(tensor, labels)
    assert model.predict(tensor, 1).tolist() != labels[1].tolist()
    mended = model.true_to_labels(tensor, Views(tensor))
    assert mended.predict(tensor, 1).tolist() == labels[1].tolist()
    assert [bool(placement) for placement in mended.placements] == [False, True]


@pytest.mark.parametrize("kind", [BlockMeans, PoissonBlocks])
def test_a_fitted_array_that_is_too_large_is_refused(kind):
    n = 10**6
    tensor = mw.as_tensor(sparse.eye_array(n))
    model = kind.estimate(tensor, [np.zeros(n, dtype=int)] * 2)
    with pytest.raises(mw.InputError, match="The fitted array"):
        model.fitted()


def test_what_a_model_and_a_likelihood_have_by_default():
    np.testing.assert_allclose(Model.fitted_at(MODEL, CELLS), MODEL.at(CELLS))
    blocks = Model.blocks(MODEL)
    assert blocks.n_cells.tolist() == [9, 9, 6, 6, 6, 6]
    np.testing.assert_allclose(blocks.fitted, MEANS[blocks.clusters])
    assert MODEL.with_sizes((1, 1)) is MODEL
    with pytest.raises(NotImplementedError, match="log_likelihood"):
        Model.log_likelihood(MODEL, TENSOR)
    with pytest.raises(NotImplementedError, match="estimate"):
        mw.Likelihood().estimate(TENSOR, LABELS)
    with pytest.raises(NotImplementedError, match="neither score nor select"):
        mw.Criterion().score(None, TENSOR)
    assert not (mw.Likelihood.thinned or mw.Likelihood.rescalable or mw.Likelihood.even_noise)


def test_certain_memberships_are_probabilities_but_one_infinite_mean_is_a_fault():
    assert replace(MODEL, memberships=(np.eye(3)[LABELS[0]], None)).find_fault() is None
    core = MEANS.copy()
    core[0, 0] = np.inf
    assert "not finite" in replace(MODEL, core=core).find_fault()


def test_a_slice_of_one_cell_that_is_misplaced_is_still_predicted_as_it_was_labelled():
    x = FULL.copy()
    x[6, 1:] = np.nan
    tensor = mw.as_tensor(x)
    labels = (np.append(LABELS[0][:6], 2), LABELS[1])
    model = BlockMeans.estimate(tensor, labels)
    assert model.predict(tensor, 0)[6] != 2
    assert model.true_to_labels(tensor, Views(tensor)).placements[0]


def test_an_exact_fit_is_resolved_against_the_scatter_unless_it_is_about_zero():
    tensor = mw.as_tensor(1000 + FULL)
    scatter = FULL.var() * FULL.size
    assert gaussian_loglik(tensor, 0) == pytest.approx(profiled_loglik(1e-12 * scatter, 42))
    squares = np.square(1000 + FULL).sum()
    about_zero = gaussian_loglik(tensor, 0, about_zero=True)
    assert about_zero == pytest.approx(profiled_loglik(1e-12 * squares, 42))


@pytest.mark.parametrize(
    ("kind", "positional"),
    [
        (BlockMeans, ["labels", "core", "means", "counts", "shrunken"]),
        (PoissonBlocks, ["labels", "table", "margins", "rule", "profiles"]),
    ],
)
def test_a_subclass_may_add_fields_after_the_released_positional_ones(kind, positional):
    extended = make_dataclass("Extended", [("own", int, 0)], bases=(kind,), frozen=True)
    model = kind.estimate(mw.as_tensor(np.abs(FULL)), LABELS)
    assert extended(*(getattr(model, name) for name in positional), 7).own == 7
