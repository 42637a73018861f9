"""The evidence behind a table's reading: what one column is like, and what several tell apart."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mwcluster as mw
from mwcluster.tensor.tables import keys, words
from mwcluster.tensor.tables.columns import ROW_NAMES, Column, as_floats, level_names


def column(values, name="x"):
    return Column(pd.Series(values), name, name or ROW_NAMES, 0)


@pytest.mark.parametrize(
    ("fact", "name", "values", "holds"),
    [
        ("is_numeric", "x", pd.Series([1, 2.5], dtype=object), True),
        ("is_numeric", "x", ["1", "2", "oops"], True),
        ("is_numeric", "x", ["1", "oops"], False),
        ("is_numeric", "x", ["007", "008"], False),
        ("is_numeric", "id", ["1", "2", "2b"], False),
        ("is_numeric", "x", pd.Categorical([1, 2]), False),
        ("is_numeric", "x", pd.to_timedelta([1, 2]), False),
        ("is_empty", "x", [np.nan] * 3, True),
        ("is_empty", "x", [np.nan] * 3000 + [1], False),
        ("is_whole", "x", [1.0, np.nan, -3.0], True),
        ("is_whole", "x", [1.0] * 3000 + [1.5], False),
        ("is_whole", "x", ["1", "2"], False),
        ("could_be_key", "x", [1, 2, 3, 4, 1, 2], True),
        ("could_be_key", "x", [1, 2, 3, 4, 5, 2], False),
        ("could_be_key", "x", [1, 1, 1], False),
        ("could_be_key", "x", [1, 2, 1, 2, np.nan], False),
        ("could_be_key", "x", [0.1, 0.2, 0.3] * 2, True),
        ("could_be_key", "x", [0.1, 0.2, 0.3, 0.4, 0.1, 0.2], False),
        ("could_be_key", "x", list("abab"), False),
        ("is_identifier", "x", [3, 4, 5, 6, 7, 8], True),
        ("is_identifier", "x", [3, 4, 5, 6, 7], False),
        ("is_identifier", "x", [2, 4, 6, 8, 10, 12], False),
        ("is_identifier", "gene_id", [9, 4, 7], True),
        ("is_identifier", "gene_id", [9, 4, 4], False),
        ("is_identifier", "gene_id", [9, 4, 7.5], False),
        ("is_identifier", "gene_id", [9, 4, np.nan], False),
        ("is_identifier", "", [9, 4, 7.5], True),
        ("is_identifier", "dose", [0.1, 1, 10], True),
        ("is_identifier", "dose", [0.1, 10, 1], False),
        ("is_identifier", "dose", [0.1, 1, 1], False),
        ("is_identifier", "timestamp", [5, 9, 7, 7], True),
        ("is_identifier", "timestamp", [5, 5, 7, 7], False),
        ("is_identifier", "id", ["a", "b"], False),
        ("only_rises_evenly", "x", range(6), True),
        ("only_rises_evenly", "id", range(6), False),
        ("only_rises_evenly", "week", range(6), False),
        ("only_rises_evenly", "timestamp", range(6), False),
        ("is_timestamp", "x", ["2024-01-02 10:00", "2024-01-03", "2024-01-03"], True),
        ("is_timestamp", "x", ["2024-01-02", "2024-01-03"] * 2, False),
        ("is_timestamp", "x", pd.to_datetime([1, 2, 3, 3]), True),
        ("is_timestamp", "x", pd.to_datetime([1, 1, 3, 3]), False),
        ("is_timestamp", "created_at", ["noon", "dusk", "dusk"], True),
        ("is_timestamp", "x", ["2024-01-02", "dusk"], False),
    ],
)
def test_what_a_column_is_like(fact, name, values, holds):
    assert getattr(column(values, name), fact) is holds


@pytest.mark.parametrize(
    ("name", "values", "holds"),
    [
        ("x", [5, 70, 80, 90], True),
        ("x", [6, 70, 80, 90], False),
        ("x", [5, 60, 70, 80, 90], False),
        ("x", [1, 2, np.nan], False),
        ("x", [1, 2, -1], False),
        ("x", [1, 2, 0.5], False),
        ("n_reads", [0, 70, 80, 90, 99], True),
        ("stars", [1, 2, 3], False),
        ("x", [1, 2, 3, 4, 5] * 5, False),
        ("x", [1, 2, 3] * 9, False),
        ("x", [1, 2, 10] * 9, False),
        ("x", [1, 2, 11] * 9, True),
        ("x", [1, 2] * 15, True),
        ("x", [1, 2, 3, 4] * 6, True),
        ("x", [1, 2] * 15 + [7], True),
    ],
)
def test_what_passes_for_counts(name, values, holds):
    assert column(values, name).holds_counts() is holds


def test_levels_that_no_row_has_are_not_counted():
    assert column(pd.Categorical(["b", None, "b"], ["a", "b"])).n_levels == 1
    assert column(["a"] * 3000 + ["b", None]).n_levels == 2


def test_numbers_from_text_and_names_from_numbers():
    found = as_floats([" 1e3", "-.5", True, "False", "12e3000000000a", None])
    np.testing.assert_array_equal(found, [1000, -0.5, 1, 0, np.nan, np.nan])
    assert level_names(pd.Index([1.0, 2.5, 1e20])) == ["1", "2.5", "1e+20"]
    assert column([3, 1, 3]).names()[1] == ["1", "3"]
    assert column(["b", "a", "b"]).names()[1] == ["b", "a"]


def test_a_columns_errors_name_the_row():
    with pytest.raises(mw.InputError, match="'x' holds 'oops' in row 2"):
        column(["1", None, "oops", "4", "5"]).numbers()
    with pytest.raises(mw.InputError, match="'x' is missing in row 1"):
        column(["a", None]).names()
    with pytest.raises(mw.InputError, match="holds lists"):
        column([[1], [2]]).names()


def test_names_that_place_a_row_and_names_that_tell():
    assert words.position_names({"start", "end", "length", "x"}) == {"start", "end", "length"}
    assert words.position_names({"lat", "lon", "length"}) == {"lat", "lon"}
    assert words.position_names({"start", "width"}) == set()
    names = ["Start", "userId", "week", "ts", "X", "", "valid", "BRCA1"]
    assert [words.is_telling(name) for name in names] == [True] * 5 + [False] * 3
    assert [words.names_remarks(name) for name in ("Notes", "notebook")] == [True, False]


A, B, C = (column(v, name) for name, v in zip("abc", zip(*itertools.product("pqr", "st", "uv"))))


def test_keys_tell_the_rows_apart_and_a_grid_is_at_least_half_full():
    assert keys.Keys.of([A, B]) is None
    assert keys.Keys.of([]) is None
    assert keys.Keys.of([A, B, C]).fill == 1
    twins = [column(list("aabb")), column(list("ccdd"))]
    assert keys.Keys.of(twins) is None
    assert keys.Keys.of([twins[0], column(list("wxyz"))]).is_grid
    assert not keys.Keys.of([column(list("aabc")), column(list("wxyz"))]).is_grid
    assert not keys.Keys.of([column(list("wxyz"))]).is_grid
    assert keys.count_combinations([column(["a", None, "a"]), column([None, "b", "b"])]) == 3


def test_a_column_that_another_determines_is_no_key():
    region = column(A.data.map({"p": "north", "q": "north", "r": "south"}), "region")
    twin = column(A.data.str.upper(), "z")
    assert keys.determines(A, region)
    assert not keys.determines(region, A)
    assert not keys.determines(A, B)
    assert keys.without_dependants([twin, region, B, A]) == [B, A]
    assert [found.columns for found in keys.fullest([A, region, B, C])] == [(A, B, C)]


def test_the_chance_that_numbers_complete_a_grid_by_accident():
    """Three throws of a three-sided die all differ with probability 2/9."""
    throws = column([1, 2, 3] * 2)
    chance = keys._chance_of_no_repeat([column(list("aaabbb"))], [throws])
    assert chance == pytest.approx((2 / 9) ** 2)
    assert keys._chance_of_no_repeat([], [column([1, 2, 3])]) == pytest.approx(2 / 9)


@pytest.mark.parametrize(("n_columns", "n_keys"), [(8, 3), (9, 9)])
def test_every_subset_of_eight_columns_is_tried_and_of_more_only_the_whole(n_columns, n_keys):
    extra = [column(np.arange(12) % 5, f"e{j}") for j in range(n_columns - 3)]
    assert len(keys.fullest([A, B, C, *extra])[0].columns) == n_keys


def test_the_fullest_completion_comes_first():
    site = column(np.repeat(list("abcdefghijklmnop"), 4))
    full = column(np.tile(np.arange(4), 16), "full")
    roomy = column(np.arange(64) % 5, "roomy")
    found = keys.completions([site], [roomy, full], n_values=5)
    assert [(one.columns[1:], one.fill) for one in found] == [((full,), 1), ((roomy,), 0.8)]


def test_the_more_columns_are_tried_the_less_one_that_completes_a_grid_means():
    """Two pairs of throws of a coin both differ one time in four."""
    site = column(list("aabb"))
    coin = column([0, 1, 1, 0], "coin")
    assert len(keys.completions([site], [coin], n_values=3)) == 1
    assert keys.completions([site], [coin, column([0, 0, 1, 1])], n_values=3) == []


def test_numbers_are_not_numeric_if_they_are_a_factors_levels():
    assert not column(pd.Categorical([1, 2, 1])).is_numeric


def test_what_lies_beyond_the_first_rows_counts():
    late = column([np.nan] * 3000 + [1.5])
    assert not late.is_empty
    assert column([np.nan] * 3000).is_empty
    levels = pd.CategoricalDtype(list("abc"))
    assert column(pd.Series(["a", None, "b"], dtype=levels)).n_levels == 2


def test_a_whole_float_loses_its_point_while_it_is_exact():
    names = level_names(pd.Index([1e15, 2.0**53 - 1, 2.0**53, 1e16]))
    assert names == ["1000000000000000", "9007199254740991", "9007199254740992.0", "1e+16"]


def test_a_pair_of_positions_needs_no_other_name():
    assert words.position_names({"lat", "lon"}) == {"lat", "lon"}


def test_complex_numbers_are_handed_on_to_be_refused():
    assert column([1j, 2]).numbers().tolist() == [1j, 2]


def test_one_late_row_shows_that_a_column_is_not_determined():
    state = np.arange(30_000) % 6
    region = state // 3
    assert keys.determines(column(state), column(region))
    region[-1] = 0
    assert not keys.determines(column(state), column(region))
