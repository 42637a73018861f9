"""Each rule behind `prepare="auto"`, on both sides of its threshold."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mwcluster as mw
from mwcluster.api.selection import has_distinct_groups, prepared_for
from mwcluster.preparation import Log, Robust, Scale, prepared
from mwcluster.preparation.request import parse
from mwcluster.slices.views import Views

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(200, 5))
NOISE = (NOISE - NOISE.mean(axis=0)) / NOISE.std(axis=0)


def table(x, columns=None):
    return mw.as_tensor(x, names=[None, columns and list(map(str, columns))])


@pytest.mark.parametrize("wild", [500, -500])
def test_robust_standardising_leaves_the_wild_cell_out(wild):
    x = 10 + NOISE * [1, 2, 3, 4, 5]
    x[3, 2] = wild
    step = Robust.of(table(x), 1)
    x[3, 2] = np.nan
    np.testing.assert_allclose(step.means, np.nanmean(x, axis=0))
    np.testing.assert_allclose(step.divisors, np.nanstd(x, axis=0))
    standard = step.apply_to_new(table(x[4:]), 0).to_numpy()
    np.testing.assert_allclose(standard, (x[4:] - step.means) / step.divisors)
    np.testing.assert_allclose(step.undo(standard[0], (0, np.arange(5))), x[4])
    new_columns = step.apply_to_new(table(7 + 3 * NOISE[:, :2]), 1)
    np.testing.assert_allclose(new_columns.to_numpy(), NOISE[:, :2])


SKEWED = np.round(RNG.lognormal(1, 1.1, (200, 20)))


@pytest.mark.parametrize(
    ("x", "unit", "sentence", "setting"),
    [
        ([[4, 8], [6, 2]], None, "Logarithms were taken", "log"),
        ([[0, 8], [6, 2]], 1, "Logarithms were taken, as log(1 + x)", "log1p"),
        ([[0, 0.5], [0.5, 2]], 0.5, "Logarithms were taken, as log(1 + x/0.5)", "log"),
    ],
)
def test_the_unit_of_a_logarithm(x, unit, sentence, setting):
    tensor = table(np.array(x))
    step = Log.of(tensor)
    assert (step.unit, step.describe(tensor.axes)) == (unit, sentence)
    assert step.setting(tensor.axes) == setting


def test_a_zero_in_a_new_slice_counts_as_half_the_least_fitted_value():
    step = Log.of(table(np.array([[4, 8], [6, 3]])))
    with pytest.warns(mw.FitWarning, match="count as 1.5"):
        logs = step.apply_to_new(table(np.array([[0, 7]])), 0)
    np.testing.assert_allclose(logs.to_numpy(), np.log([[1.5, 7]]))


@pytest.mark.parametrize(
    ("prepare", "steps"),
    [
        (False, []),
        (True, [("auto", None)]),
        ("centre : -1", [("center", 1)]),
        (("scale", "log", "unit"), [("scale", 1), ("log", None), ("unit", 0)]),
    ],
)
def test_the_ways_to_write_steps(prepare, steps):
    assert parse(prepare, table(NOISE)) == steps


def test_each_step_has_one_sentence_and_a_setting_that_repeats_it():
    tensor = mw.as_tensor(pd.DataFrame(np.exp(NOISE)).rename_axis(columns="gene"))
    done = prepared(tensor, ["log1p", "standardize", "unit:gene", "center", "robust", "none"])
    assert done.notes == (
        "Logarithms were taken, as log(1 + x).",
        "The slices of 'gene' were standardised.",
        "Each slice of 'gene' was scaled to a length of 1.",
        "Each slice of 'gene' was centred on its mean.",
        "The slices of 'gene' were standardised, ignoring wild cells.",
    )
    again = prepared(tensor, done.preparation.settings(tensor.axes))
    np.testing.assert_allclose(again.tensor.to_numpy(), done.tensor.to_numpy())


def test_auto_says_when_it_does_nothing_and_leaves_counts_alone():
    assert "left as it is" in prepared(table(NOISE), "auto").notes[0]
    assert len(prepared(table(NOISE), ["center", "auto"]).notes) == 1
    assert prepared(table(SKEWED), "auto").preparation
    assert not prepared(table(SKEWED), "auto", for_counts=True).preparation


@pytest.mark.parametrize("seed", [3, 4, 8, 10, 11, 19])
def test_the_largest_values_of_skewed_noise_do_not_pass_for_groups(seed):
    tensor = table(np.random.default_rng(seed).lognormal(1, 1.1, (200, 20)))
    assert prepared(tensor, "auto").preparation.settings(tensor.axes) == ("log",)


@pytest.mark.parametrize("x", [[[4, 8], [6, 3]], [[0, 0.5], [0.5, 2]]])
def test_a_logarithm_is_undone_and_refuses_negative_cells(x):
    tensor = table(np.array(x))
    step = Log.of(tensor)
    with warnings.catch_warnings(action="error"):
        logs = step.apply_to_new(tensor, 0).to_numpy()
    np.testing.assert_allclose(step.undo(logs, None), x)
    negative = table(np.array([[1, -1]]))
    for use in Log.of, step.apply, lambda slices: step.apply_to_new(slices, 0):
        with pytest.raises(mw.InputError, match=r"\[0, 1\] is negative"):
            use(negative)


def test_robust_standardising_of_a_column_that_is_constant_but_for_its_wild_cell():
    x = NOISE * [0.1, 0.2, 0, 0.3, 0.4]
    x[3, 2] = 500
    divisors = Robust.of(table(x), 1).divisors
    np.testing.assert_allclose(divisors, [0.1, 0.2, x[:, 2].std(), 0.3, 0.4])


def steps_for(x):
    tensor = mw.as_tensor(x)
    return [
        step.split(":")[0]
        for step in prepared_for(Views(tensor), "auto")[0].preparation.settings(tensor.axes)
    ]


def test_auto_is_robust_only_if_a_wild_cell_has_doubled_a_spread():
    x = NOISE * [1, 1, 1, 1, 300]
    assert steps_for(x) == ["center", "scale"]
    x[3, 2] = 33  # its standard deviation is now about 2.5
    assert steps_for(x) == ["robust"]


def test_skewness_and_unequal_spreads_that_come_from_distinct_groups_are_left():
    rng = np.random.default_rng(0)
    noise = rng.normal(10, 1, (200, 20))
    rare = np.outer(np.arange(200) < 20, np.arange(20) < 10)
    assert steps_for(noise + 30 * rare) == []
    assert steps_for(noise + 9 * np.outer(np.arange(200) % 2, np.arange(20) == 0)) == []


@pytest.mark.parametrize(
    ("prepare", "advice"),
    [(["log", 3], r"\['log', 'scale:time'\]"), ("scale", "as in 'scale:time'")],
)
def test_the_errors_give_an_example_with_the_last_mode(prepare, advice):
    tensor = mw.as_tensor(np.ones((2, 2, 2, 2)), modes=["a", "b", "c", "time"])
    with pytest.raises(mw.InputError, match=advice):
        parse(prepare, tensor)


@pytest.mark.parametrize(("k", "follows"), [(11, True), (14, False)])
def test_many_distinct_groups_may_be_the_rounded_values_of_one_column(k, follows):
    rng = np.random.default_rng(0)
    x = rng.normal(0, 5, (k, 30))[np.arange(20 * k) % k] + rng.normal(size=(20 * k, 30))
    assert has_distinct_groups(Views(table(x))) == follows


@pytest.mark.parametrize(("explained", "follows"), [(0.42, False), (0.58, True)])
@pytest.mark.parametrize("sigma", [0.2, 5])
def test_the_groups_of_skewed_data_must_explain_half_of_its_variance(explained, follows, sigma):
    signs = np.outer(np.arange(200) % 2 * 2 - 1, np.arange(40) % 2 * 2 - 1)
    signal = np.sqrt(explained / (1 - explained)) * signs
    tensor = table(sigma * (signal + np.random.default_rng(0).normal(size=(200, 40))))
    assert has_distinct_groups(Views(tensor))
    assert has_distinct_groups(Views(tensor), is_skewed=True) == follows


def test_a_scale_is_a_standard_deviation_unless_a_length_is_asked_for():
    tensor = table(NOISE * 3)
    np.testing.assert_allclose(Scale.of(tensor, 1).divisors, 3)
    assert Scale(1, np.ones(5)).setting(tensor.axes) == "scale:mode_1"


def test_robust_standardising_in_small_units():
    x = NOISE / 100
    x[3, 2] = 5
    assert Robust.of(table(x), 1).divisors[2] == pytest.approx(0.01, rel=0.02)
