"""The notes on data that can decide a fit, on both sides of their thresholds."""

import numpy as np
import pytest

import mwcluster as mw
from mwcluster.errors import counting_from
from mwcluster.preparation import cautions
from mwcluster.tensor.units import find_imbalance

NOISE = np.random.default_rng(0).normal(size=(200, 5))


def table(x, columns=None):
    return mw.as_tensor(x, names=[None, columns and list(columns)])


@pytest.mark.parametrize(("n_copies", "is_noted"), [(0, False), (40, False), (60, True)])
def test_copied_slices_are_noted_if_they_are_many(n_copies, is_noted):
    note = cautions.copies_note(table(np.vstack([NOISE, NOISE[:n_copies]])))
    assert (note or "").startswith("60 of the 260 slices of 'mode_0'") == is_noted
    assert bool(note) == is_noted


def test_copies_are_natural_where_values_have_few_levels():
    assert cautions.copies_note(table(np.sign(NOISE) * 0.3)) is None
    assert cautions.copies_note(table(np.tile(np.round(1000 * NOISE), (2, 1)))) is None


@pytest.mark.parametrize(("n_levels", "is_noted"), [(1, False), (2, True), (10, True), (11, False)])
def test_a_column_with_few_levels_is_noted(n_levels, is_noted):
    x = np.column_stack([NOISE, np.arange(200) % n_levels])
    assert ("(5)" in (cautions.coarse_column_note(table(x)) or "")) == is_noted
    assert ("('f')" in (cautions.coarse_column_note(table(x, "abcdef")) or "")) == is_noted


def test_few_levels_are_not_noted_in_a_wide_table_or_if_all_columns_are_alike():
    binary = np.arange(200) % 2
    assert cautions.coarse_column_note(table(np.column_stack([*[NOISE] * 3, binary]))) is None
    assert (
        cautions.coarse_column_note(table(np.column_stack([np.arange(200) % 20, binary]))) is None
    )


def test_empty_slices_are_counted_for_each_mode():
    x = NOISE.copy()
    x[:2] = np.nan
    x[2, 1:] = np.nan
    assert cautions.empty_slice_notes(table(x)) == [
        "2 slice(s) of 'mode_0' have no data, so their labels are guesses."
    ]


def test_the_thresholds_of_the_note_on_few_levels():
    binary = np.arange(200) % 2
    assert cautions.coarse_column_note(table(np.column_stack([np.arange(200) % 21, binary])))
    fifteen = np.column_stack([*[NOISE] * 3, binary])[:, 1:]
    assert cautions.coarse_column_note(table(fifteen))
    assert cautions.coarse_column_note(mw.as_tensor(fifteen[:, :, None])) is None


@pytest.mark.parametrize(("n_copies", "is_noted"), [(49, False), (50, True)])
def test_a_fifth_of_the_slices_are_many_copies(n_copies, is_noted):
    x = np.vstack([NOISE, NOISE[:n_copies]])
    assert bool(cautions.copies_note(table(x))) == is_noted


def test_slices_with_equal_totals_are_no_copies():
    shares = np.round(np.random.default_rng(0).dirichlet(np.ones(5), 200) * 2**20) / 2**20
    shares[:, -1] = 1.5 - shares[:, :-1].sum(axis=1)
    assert cautions.copies_note(table(shares)) is None


def test_one_slice_of_zeros_does_not_hide_the_copies():
    x = np.vstack([NOISE, NOISE, np.zeros(5)])
    assert cautions.copies_note(table(x)).startswith("200 of the 401")


@pytest.mark.parametrize(("n_levels", "is_noted"), [(50, False), (51, True)])
def test_values_are_continuous_if_over_half_of_them_differ(n_levels, is_noted):
    values = np.random.default_rng(0).permutation(np.arange(100) % n_levels) / 7
    assert bool(cautions.copies_note(table(np.tile(values.reshape(20, 5), (2, 1))))) == is_noted


def test_columns_count_from_one_for_r():
    tensor = table(np.column_stack([NOISE * [1, 1, 9, 1, 1], np.arange(200) % 4]))
    with counting_from(1):
        assert "(6)" in cautions.coarse_column_note(tensor)
        assert find_imbalance(tensor, 1).name(tensor.axes) == "slice 3"
