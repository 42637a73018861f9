"""The signs of different units, on both sides of their thresholds."""

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.decomposition import PCA, TruncatedSVD

import mwcluster as mw
from mwcluster.tensor.units import find_imbalance

NOISE = np.random.default_rng(0).normal(size=(200, 5))
NOISE = (NOISE - NOISE.mean(axis=0)) / NOISE.std(axis=0)
DIGITS = load_digits().data


def table(x, columns=None):
    return mw.as_tensor(x, names=[None, columns and list(map(str, columns))])


def test_an_imbalance_is_the_widest_slice_against_the_lower_quartile():
    tensor = table(NOISE * [1, 2, 3, 30, 5], "abcde")
    found = find_imbalance(tensor, 1)
    assert (found.mode, found.index, found.decides) == (1, 3, True)
    assert found.ratio == pytest.approx(30 / 1.75)
    assert found.share == pytest.approx(900 / 939)
    assert "the spread of 'd' is 17 times" in found.describe(tensor.axes)
    assert found.name(table(NOISE).axes) == "slice 3"


@pytest.mark.parametrize(
    ("spreads", "is_found", "decides"),
    [
        ([1, 1, 1, 1, 3.9], False, False),
        ([1, 1, 1, 1, 4.1], True, True),
        ([1, 1, 4.1, 4.1, 4.2], True, False),
        ([1, 1, 3.9, 3.9, 4.2], False, False),
        ([0, 0, 0, 1, 3.9], False, False),
        ([0, 0, 0, 0, 9], False, False),
    ],
)
def test_how_large_an_imbalance_must_be(spreads, is_found, decides):
    found = find_imbalance(table(NOISE * spreads), 1)
    assert (bool(found), bool(found and found.decides)) == (is_found, decides)


@pytest.mark.parametrize(
    ("names", "has_one_unit"),
    [
        ([0.1, 1, 10, 100, 1000], True),
        ([50, 40, 30, 20, 10], True),
        ([1, 2, 3, 4, 5], False),
        ([1, 7, 3, 9, 5], True),
        ([1, 4, 3, 5, 2], False),
        (["a", 2, 4, 6, 8], False),
    ],
)
def test_a_series_of_doses_has_one_unit(names, has_one_unit):
    assert (find_imbalance(table(NOISE * [1, 1, 1, 1, 9], names), 1) is None) == has_one_unit


def test_one_wild_cell_says_nothing_of_its_columns_units():
    x = NOISE.copy()
    x[3, 2] = 500
    assert find_imbalance(table(x), 1) is None


def test_a_column_in_other_units_is_found_despite_its_wild_cell_or_a_constant_neighbour():
    x = NOISE * [1, 1, 1, 0, 9]
    assert find_imbalance(table(x), 1).index == 4
    x[3, 4] = 5000
    assert 8 < find_imbalance(table(x), 1).ratio < 12


def test_the_middle_mode_of_a_tensor_can_hold_variables():
    x = (NOISE * [1, 1, 6, 6, 7]).reshape(20, 10, 5).transpose(0, 2, 1)
    assert find_imbalance(mw.as_tensor(x), 1).index == 4


@pytest.mark.parametrize(
    ("names", "has_one_unit"),
    [([0, 1, 3], True), ([0.1, 0.2, 0.3], True), ([0.1, 0.3, 0.2], True), ([5, 10], False)],
)
def test_three_points_make_a_series(names, has_one_unit):
    x = NOISE[:, : len(names)] * [9, 1, 1][: len(names)]
    assert (find_imbalance(table(x, names), 1) is None) == has_one_unit


def test_any_short_mode_can_hold_variables_and_cases_need_far_more():
    wide = (NOISE * [1, 1, 6, 6, 7]).T
    assert find_imbalance(table(wide), 0).index == 4
    assert find_imbalance(mw.as_tensor(wide.reshape(5, 20, 10)), 0).index == 4
    cases = NOISE.copy()
    cases[0] *= 1000
    assert find_imbalance(table(cases), 0) is None


@pytest.mark.parametrize(("top", "is_found"), [(15, False), (17, True)])
def test_a_mode_twice_as_long_as_the_other_needs_four_times_the_ratio(top, is_found):
    column = 1 + NOISE[:20, :1]
    x = column * np.where(np.arange(40) < 10, top, 1)
    assert bool(find_imbalance(table(x), 1)) == is_found


@pytest.mark.parametrize("n", [20, 60, 61, 150, 400])
def test_five_columns_in_other_units_are_found_among_any_number(n):
    x = np.random.default_rng(0).normal(size=(150, n)) * np.where(np.arange(n) < 5, 1000, 1)
    assert find_imbalance(table(x), 1).index < 5


@pytest.mark.parametrize(("n", "is_found"), [(30, True), (45, False)])
def test_the_wide_slices_must_hold_half_of_the_variation(n, is_found):
    x = NOISE[:, :1] * [*np.ones(n - 1), 6]
    assert bool(find_imbalance(table(x), 1)) == is_found


def test_blank_pixels_are_no_small_unit_and_a_rare_dummy_spreads_as_an_even_one():
    assert find_imbalance(table(DIGITS), 1) is None
    rare = NOISE > 2
    assert find_imbalance(table(np.c_[rare, 9 + 1.5 * NOISE[:, 0]]), 1) is None
    assert find_imbalance(table(np.c_[rare, 40 + 12 * NOISE[:, 0]]), 1).index == 5


@pytest.mark.parametrize("load", [load_digits, load_wine, load_breast_cancer])
def test_component_scores_keep_their_spreads(load):
    x = load().data
    n = min(30, x.shape[1] - 3)
    scores = PCA(n, random_state=0).fit_transform(x)
    shuffled = np.random.default_rng(0).permutation(scores, axis=1)
    uncentred = TruncatedSVD(n, algorithm="arpack").fit_transform(x)
    for part in scores, scores[::2], shuffled, uncentred:
        assert find_imbalance(table(part), 1) is None


@pytest.mark.parametrize("load", [load_wine, load_breast_cancer])
def test_centred_or_sorted_variables_are_no_component_scores(load):
    x = load().data
    assert find_imbalance(table(x - x.mean(axis=0)), 1)
    assert find_imbalance(table(x[:, np.argsort(-x.std(axis=0))]), 1)
