"""CP and Tucker models, against tensorly and least squares."""

import math
from dataclasses import replace

import numpy as np
import pytest
import tensorly
from helpers import block_means
from scipy.spatial.distance import cdist, pdist

import mwcluster as mw
from mwcluster.models import Decomposition, decomposition
from mwcluster.models.gaussian import profiled_loglik
from mwcluster.models.stored import StoredModel

RNG = np.random.default_rng(0)
SHAPE = (12, 10, 8)
CELLS = tuple(np.indices(SHAPE).reshape(3, -1))
FACTORS = tuple(np.sign(RNG.normal(size=(n, 2))) * RNG.uniform(0.8, 1.2, (n, 2)) for n in SHAPE)
FACTORS = tuple(factor / np.linalg.norm(factor, axis=0) for factor in FACTORS)
MODELS = {
    "cp": Decomposition(np.array([9.0, 4.0]), FACTORS, sizes=(3, 2, 2)),
    "tucker": Decomposition(RNG.normal(0, 5, (2, 2, 2)), FACTORS, sizes=(3, 2, 2)),
}
OFFSETS = {"none": 0.0, "number": 3.0, "fibres": RNG.normal(size=(1, 10, 8))}


def dense(model):
    to_array = tensorly.cp_to_tensor if model.core.ndim == 1 else tensorly.tucker_to_tensor
    return to_array(model.to_tensorly()) + model.offset


@pytest.fixture(params=MODELS)
def model(request):
    return MODELS[request.param]


@pytest.mark.parametrize("offset", OFFSETS)
def test_values_blocks_and_scores(model, offset, monkeypatch):
    monkeypatch.setattr(decomposition, "_BATCH_VALUES", 1000)
    model = replace(model, offset=OFFSETS[offset])
    x = dense(model)
    np.testing.assert_allclose(model.fitted(), x)
    np.testing.assert_allclose(model.at(CELLS), x.ravel())
    np.testing.assert_allclose(model.blocks().fitted, block_means(x, model.labels).ravel())
    np.testing.assert_allclose(model.transform(mw.as_tensor(x), 0), model.scores(0))
    np.testing.assert_array_equal(model.predict(mw.as_tensor(x), 0), model.labels[0])


def test_new_slices_are_centred_on_their_own_means_if_the_offset_was_the_old_ones():
    model = replace(MODELS["cp"], offset=OFFSETS["fibres"])
    new = RNG.normal(5, 1, (12, 3, 8))
    new[0, 0, 0] = np.nan
    centred = mw.as_tensor(new - np.nanmean(new, axis=0))
    expected = MODELS["cp"].transform(centred, 1)
    np.testing.assert_allclose(model.transform(mw.as_tensor(new), 1), expected)


def test_scores_of_slices_with_missing_cells():
    x = dense(MODELS["cp"])
    x[:, :5] = np.nan
    np.testing.assert_allclose(MODELS["cp"].transform(mw.as_tensor(x), 0), MODELS["cp"].scores(0))
    as_zeros = MODELS["tucker"].transform(mw.as_tensor(np.nan_to_num(x)), 0)
    np.testing.assert_allclose(MODELS["tucker"].transform(mw.as_tensor(x), 0), 2 * as_zeros)


@pytest.mark.parametrize("mode", range(3))
def test_points_are_as_far_apart_as_the_fitted_slices(model, mode):
    x = dense(model)
    placed = model.with_points(mw.as_tensor(x), noise=0.01)
    slices = tensorly.unfold(x, mode)
    np.testing.assert_allclose(pdist(placed.embed(mw.as_tensor(x), mode)), pdist(slices))
    np.testing.assert_array_equal(placed.predict(mw.as_tensor(x), mode), placed.labels[mode])


def test_slices_that_differ_by_noise_alone_are_one_cluster():
    x = mw.as_tensor(dense(MODELS["cp"]))
    free = MODELS["cp"].with_sizes([None] * 3)
    assert free.with_points(x, noise=10.0).n_clusters == (1, 1, 1)
    assert min(free.with_points(x, noise=1e-3).n_clusters) > 1


def test_a_component_that_rests_on_one_cell_is_no_pattern():
    factors = [np.column_stack([factor[:, 0], np.eye(len(factor))[0]]) for factor in FACTORS]
    assert decomposition.are_patterns(factors).tolist() == [True, False]
    assert decomposition.are_patterns([np.eye(4)[:, :1]] * 2).tolist() == [True]


def test_weights_parameters_and_costs():
    cp = MODELS["cp"]
    tucker = MODELS["tucker"]
    assert cp.component_weights().tolist() == [9, 4]
    np.testing.assert_allclose(tucker.strengths(1), np.sqrt((tucker.core**2).sum(axis=(0, 2))))
    assert cp.count_all_parameters() == 2 * (11 + 9 + 7) + 2 + 1
    assert cp.label_cost() == 0
    assert cp.deviance(profiled_loglik(7.0, 960), 960) == pytest.approx(7)
    tensor = mw.as_tensor(dense(cp))
    assert cp.parameter_cost(tensor, 0.0, 60, None) == pytest.approx(60 * math.log(16))
    assert cp.parameter_cost(tensor, 0.0, 900, None) == pytest.approx(900)
    assert cp.parameter_cost(tensor, 0.0, 0, None) == 0


def test_saved_labels_replace_those_that_would_be_derived(model):
    labels = [np.arange(n) % 4 for n in SHAPE]
    assert model.with_saved_labels(labels).n_clusters == (4, 4, 4)
    assert model.n_clusters == (3, 2, 2)
    with pytest.raises(ValueError, match="read-only"):
        model.labels[0][0] = 1


def test_a_stored_decomposition_keeps_its_components():
    stored = StoredModel.of(MODELS["cp"], "far.Away", None)
    np.testing.assert_array_equal(stored.own_points(1), FACTORS[1] * [9, 4])
    assert stored.component_weights().tolist() == [9, 4]
    assert stored.factors is FACTORS


def test_without_points_a_new_slice_joins_the_nearest_centre(model):
    new = mw.as_tensor(np.random.default_rng(1).normal(0, 2, (60, 10, 8)))
    scores = model.scores(0)
    centres = [scores[model.labels[0] == k].mean(axis=0) for k in range(3)]
    nearest = cdist(model.transform(new, 0), centres).argmin(axis=1)
    np.testing.assert_array_equal(model.predict(new, 0), nearest)


def test_zero_loadings_are_no_parameters():
    factors = (FACTORS[0] * (np.arange(12) > 1)[:, None], *FACTORS[1:])
    assert replace(MODELS["cp"], factors=factors).count_all_parameters() == 57 - 4


def test_a_tucker_matrix_of_unequal_ranks():
    model = Decomposition(np.array([[3.0, 4.0]]), (FACTORS[0][:, :1], FACTORS[1]))
    assert model.component_weights().tolist() == [3, 4]
    assert decomposition.are_patterns(model.factors).tolist() == [True, True]
    np.testing.assert_allclose(model.transform(mw.as_tensor(model.fitted()), 0), model.scores(0))


@pytest.mark.parametrize(("n_patterns", "n_columns"), [(1, 1), (0, 2)])
def test_points_leave_out_components_on_one_cell_unless_there_are_no_others(n_patterns, n_columns):
    factors = [np.hstack([f[:, :n_patterns], np.eye(len(f))[:, n_patterns:2]]) for f in FACTORS]
    model = replace(MODELS["cp"], factors=tuple(factors))
    assert model.with_points(mw.as_tensor(model.fitted()), 0.1).points[0].shape == (12, n_columns)


def test_a_model_with_no_component_has_no_points():
    empty = Decomposition(np.zeros(0), tuple(np.zeros((n, 0)) for n in SHAPE))
    assert empty.with_points(mw.as_tensor(np.ones(SHAPE)), 1.0) is empty
    assert empty.to_tensorly() is None


def test_derived_labels_cannot_be_changed_in_place(model):
    with pytest.raises(ValueError, match="read-only"):
        model.labels[0][0] = 1


def test_a_fitted_array_that_is_too_large_is_refused():
    huge = Decomposition(np.ones(1), (np.ones((10**5, 1)),) * 3)
    with pytest.raises(mw.InputError, match="The fitted array.* 8(.0)? PB"):
        huge.fitted()


def test_new_slices_are_centred_on_their_own_means_along_a_later_mode_of_two():
    factors = (FACTORS[0], np.array([[0.6, 0.8], [0.8, -0.6]]), FACTORS[2])
    model = Decomposition(np.array([9.0, 4.0]), factors, offset=np.zeros((12, 2, 1)))
    new = np.random.default_rng(1).normal(size=(12, 5, 8))
    centred = new - new.mean(axis=2, keepdims=True)
    expected = replace(model, offset=0.0).transform(mw.as_tensor(centred), 1)
    np.testing.assert_allclose(model.transform(mw.as_tensor(new), 1), expected)
