"""The rules of the reading, with a table on each side of where they stop."""

import numpy as np
import pandas as pd
import pytest
from small_tables import LONG, NAMED, SITES, VISITS, WEEKS, cells, grid, measured, refusal, summary

import mwcluster as mw
from mwcluster.errors import counting_from
from mwcluster.tensor.tables import reread


def reading_of(frame, **options):
    return mw.as_tensor(frame, **options).reading


def numbered(n):
    return [f"g{j}" for j in range(n)]


@pytest.mark.parametrize(("n_measured", "is_left_out"), [(11, True), (12, False)])
def test_a_number_that_describes_a_key_is_sought_among_twelve_columns(n_measured, is_left_out):
    age = SITES["site"].map({"a": 31.5, "b": 47.5, "c": 52.5, "d": 60.5})
    frame = measured(SITES, *numbered(n_measured)).assign(age=age)
    assert (reading_of(frame).left_out == ("age",)) == is_left_out


@pytest.mark.parametrize(("n_keys", "layout"), [(12, "long"), (13, "wide")])
def test_a_list_of_counts_has_at_most_twelve_keys(n_keys, layout):
    rng = np.random.default_rng(0)
    answers = pd.DataFrame(rng.integers(2, size=(30, n_keys)), columns=numbered(n_keys))
    frame = pd.concat([answers] * 2, ignore_index=True).assign(count=rng.integers(1, 9, 60))
    assert reading_of(frame).layout == layout


@pytest.mark.parametrize(("n_keys", "layout"), [(3, "long"), (4, "wide")])
def test_a_list_of_values_has_at_most_three_keys_that_are_bare_numbers(n_keys, layout):
    keys = np.random.default_rng(0).integers(100, size=(30, n_keys))
    keys[0] = 0
    frame = measured(pd.DataFrame(keys, columns=numbered(n_keys)), "value")
    frame = pd.concat([frame, frame.iloc[:1]], ignore_index=True)
    assert reading_of(frame, aggregate="mean").layout == layout


@pytest.mark.parametrize(("n_columns", "is_examined"), [(200, True), (201, False)])
def test_two_hundred_columns_of_numbers_are_all_looked_at(n_columns, is_examined):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(8, n_columns))).add_prefix("g")
    assert (reading_of(frame.assign(g3=range(8))).keys == ("g3",)) == is_examined


@pytest.mark.parametrize("indexed", [False, True])
def test_the_columns_that_are_not_looked_at_still_count_as_values(indexed):
    plain = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 201))).add_prefix("g")
    frame = WEEKS.join(plain)
    assert mw.as_tensor(frame.set_index("site") if indexed else frame).shape == (4, 3, 201)
    height = SITES["site"].map({"a": 1.5, "b": 2.5, "c": 3.5, "d": 4.5})
    frame = measured(SITES, "width").join(plain).assign(length=height)
    assert mw.as_tensor(frame).shape == (4, 3, 203)


def test_a_repeated_id_is_no_value_unless_it_has_gaps():
    frame = measured(pd.DataFrame({"subject_id": [5, 5, 9, 9, 2, 2, 7, 7, 5, 9]}), "u", "v")
    assert reading_of(frame).values == ("u", "v")
    frame.loc[3, "subject_id"] = np.nan
    assert reading_of(frame).values == ("subject_id", "u", "v")


@pytest.mark.parametrize(("n_rows", "are_axes"), [(9, True), (8, False)])
def test_positions_are_the_axes_of_a_map_if_over_half_of_their_pairs_occur(n_rows, are_axes):
    lat = [1, 2, 3, 4, 1, 2, 3, 4, 1][:n_rows]
    lon = [1, 2, 3, 4, 2, 3, 4, 1, 3][:n_rows]
    frame = measured(pd.DataFrame({"lat": lat, "lon": lon}) * 10, "u", "v")
    left_out = reading_of(frame, layout="wide").left_out
    assert left_out == (() if are_axes else ("lat", "lon"))


def test_keys_of_two_levels_are_keys():
    frame = measured(grid(sex=list("mf"), arm=list("ab"), site=list("xyz")), "u", "v")
    assert summary(mw.as_tensor(frame)) == "wide sex arm site / u v"


def test_a_column_that_is_named_as_the_values_completes_no_grid():
    frame = measured(grid(site=list("abcdef"), count=[1, 2, 3, 4]), "u", "v")
    assert reading_of(frame).values == ("count", "u", "v")


def test_in_a_long_table_with_no_grid_the_values_are_the_numbers_that_do_not_repeat():
    frame = measured(VISITS, "u").assign(k=np.arange(60) % 2)
    assert reading_of(frame, layout="long", aggregate="mean").values == ("u",)


def test_one_column_of_text_and_a_design_variable_make_a_long_table():
    frame = measured(pd.concat([WEEKS] * 2, ignore_index=True), "u")
    assert summary(mw.as_tensor(frame, aggregate="mean")) == "long site week / u"
    assert reading_of(measured(VISITS, "u", "v")).layout == "wide"


def test_the_column_that_is_most_like_a_name_wins_wherever_it_stands():
    values = measured(NAMED, "u", "v")[["u", "v"]]
    text = list("abcdefgh")
    moments = pd.date_range("2024", periods=8)

    def row_names(**columns):
        orders = list(columns), list(columns)[::-1]
        frames = [pd.DataFrame(columns)[order].join(values) for order in orders]
        return {reading_of(frame).keys for frame in frames}

    assert row_names(gene=text, id=range(8)) == {("gene",)}
    assert row_names(X=text, id=range(8)) == {("X",)}
    assert row_names(at=moments, id=range(8)) == {("id",)}
    assert row_names(at=moments, X=range(8)) == {("at",)}
    assert row_names(at=moments, gene=list("abcdefgg")) == {("at",)}
    indexed = values.assign(gene=text).set_axis(pd.Index(range(10, 18), name="id"))
    assert reading_of(indexed).keys == ("id",)


def test_only_one_column_names_the_rows():
    nearly = measured(pd.DataFrame({"gene": list("aabcdefg"), "tag": list("ppqrstuv")}), "u", "v")
    assert reading_of(nearly).keys == ("gene",)
    twice_numbered = measured(pd.DataFrame({"X": range(8), "index": range(8)}), "u", "v")
    assert reading_of(twice_numbered).keys == ("X",)


def test_only_an_empty_column_without_a_heading_is_dropped_unmentioned():
    frame = LONG.assign(notes=np.nan, **{"": np.nan})
    assert reading_of(frame).left_out == ("notes",)
    assert reading_of(LONG.assign(**{"": "one"})).left_out == ("column 3",)


def test_an_empty_column_is_a_slice_only_in_a_wide_table_and_if_it_could_hold_numbers():
    assert summary(mw.as_tensor(LONG.assign(w=np.nan))) == "long site kind / u"
    frame = measured(SITES, "u", "v").assign(w=pd.Categorical([None] * 12))
    assert reading_of(frame).values == ("u", "v")


def test_an_index_that_is_no_key_is_never_the_values():
    frame = measured(SITES, "u").set_axis(pd.Index(np.arange(12) + 0.5, name="value"))
    assert summary(mw.as_tensor(frame, modes=["site", "kind"])) == "long site kind / u"


def test_levels_of_an_index_without_names_are_called_by_their_position():
    frame = LONG.set_index(["site", "kind"]).rename_axis([None, None])
    assert reading_of(frame).keys == ("(row names)", "(index level 1)")


def test_new_rows_may_bring_new_columns_and_numbers_as_text():
    frame = measured(NAMED, "u", "v")
    reading = reading_of(frame)
    new = measured(frame, "w").assign(v=list("12345678"))
    tensor = reread(new, reading)
    assert tensor.names[1] == ("u", "v", "w")
    assert tensor.to_numpy()[:, 1].tolist() == list(range(1, 9))


def test_new_rows_without_their_key_are_named_by_the_first_level_of_the_index():
    frame = measured(NAMED, "u", "v")
    new = frame.set_index([frame["gene"].rename("p"), frame["gene"].rename("q")])[["u", "v"]]
    assert reread(new, reading_of(frame)).names == (tuple("abcdefgh"), ("u", "v"))


def test_a_last_row_called_total_is_refused_only_if_it_lacks_what_looks_like_a_key():
    frame = measured(pd.DataFrame({"gene": [*"abcdefg", "Total"]}), "u", "v")
    for about in [*"pqpq", None, *"pqp"], [None, *"pqpqpq", None], [*"pqrspqr", None]:
        assert mw.as_tensor(frame.assign(about=about)).shape == (8, 2)


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (measured(NAMED, "u").assign(v=[*"1234567", "oops"]), {}, "'oops' in row 8"),
        (LONG.assign(kind=LONG["kind"].where(LONG.index != 4)), {"value": "u"}, "in row 5"),
        (pd.DataFrame({0: list("1234567x"), 1: 1.5}).set_axis(range(2), axis=1), {}, "'column 1'"),
    ],
)
def test_positions_in_an_error_count_from_one_for_r(frame, options, words):
    with counting_from(1):
        assert words in refusal(frame, **options)


def test_a_sparse_list_needs_a_column_that_is_left_for_its_values():
    assert reading_of(cells(16, i=4, j=4)).values == ("i", "j")
