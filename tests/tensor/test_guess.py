"""Small tables, each of which is read by one particular rule."""

import numpy as np
import pandas as pd
import pytest
from small_tables import LONG, NAMED, SITES, VISITS, WEEKS, cells, grid, measured, refusal, summary

import mwcluster as mw
from mwcluster.tensor.tables import Reading, guess, reread
from mwcluster.tensor.tables.reading import listed

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("frame", "options", "expected"),
    [
        (SITES, {}, "long site kind / "),
        (VISITS, {}, "long site kind / "),
        (VISITS.assign(n=RNG.integers(1, 50, 60)), {}, "long site kind / n"),
        (LONG, {}, "long site kind / u"),
        (LONG, {"layout": "wide"}, "wide site kind / u"),
        (LONG.assign(study="one"), {}, "long site kind / u"),
        (measured(SITES, "u", "v"), {}, "wide site kind / u v"),
        (measured(SITES, "u", "v"), {"layout": "long"}, "long site kind / v"),
        (measured(SITES, "value", "v"), {"layout": "long"}, "long site kind / value"),
        (measured(SITES, "u", "v"), {"value": "u"}, "long site kind / u"),
        (measured(SITES, "u", "v", "w", "x", "sd"), {}, "wide site kind / u v w x sd"),
        (measured(SITES, "u", "v").assign(w=np.nan), {}, "wide site kind / u v w"),
        (measured(SITES, "u", "v").assign(notes=np.nan), {}, "wide site kind / u v"),
        (measured(SITES, "u").assign(v=7.0), {}, "wide site kind / u v"),
        (measured(WEEKS, "u"), {}, "long site week / u"),
        (measured(WEEKS, "u", "v"), {"layout": "wide"}, "wide site week / u v"),
        (measured(grid(i=range(4), j=range(3)), "u"), {}, "long i j / u"),
        (measured(grid(i=range(4), j=range(3)), "u"), {"layout": "wide"}, "wide  / i j u"),
        (measured(grid(u=range(4), j=range(3)), "i")[["i", "u", "j"]], {"layout": "long"},
         "long u j / i"),
        (measured(grid(site=list("abcd"), plot_id=[7, 3]), "u"), {}, "long site plot_id / u"),
        (cells(60, i=20, j=20, k=9).assign(count=RNG.integers(1, 9, 60)), {}, "long i j k / count"),
        (measured(cells(40, i=25, j=25), "value"), {}, "long i j / value"),
        (measured(cells(40, i=25, j=25) + 5, "value"), {}, "wide  / i j value"),
        (measured(NAMED, "u", "v"), {}, "wide gene / u v"),
        (measured(NAMED, "u", "v").assign(X=range(8)), {}, "wide gene / u v"),
        (measured(NAMED, "u", "v").assign(id=range(8, 0, -1)), {}, "wide gene / u v"),
        (measured(pd.DataFrame({"X": range(8)}), "u", "v"), {}, "wide X / u v"),
        (measured(pd.DataFrame({"t": range(8)}), "u"), {}, "wide  / t u"),
        (measured(pd.DataFrame({"t": range(8)}), "u", "v"), {}, "wide t / u v"),
        (measured(pd.DataFrame({"gene": list("abcdefgg")}), "u", "v"), {}, "wide gene / u v"),
        (measured(pd.DataFrame({"sex": list("mf" * 4)}), "u", "v"), {}, "wide  / u v"),
        (measured(NAMED, "lat", "lon", "u"), {}, "wide gene / lat lon u"),
        (measured(NAMED, "lat", "lon", "u", "v"), {}, "wide gene / u v"),
        (LONG, {"modes": ["kind", "site"]}, "long kind site / u"),
        (measured(SITES, "u", "v"), {"modes": ["kind", "site"]}, "wide kind site / u v"),
        (measured(SITES, "value", "v"), {"modes": ["kind", "site"]}, "long kind site / value"),
        (measured(NAMED, "u"), {"modes": "gene"}, "wide gene / u"),
        (measured(NAMED, "u", "v"), {"modes": ["rows", "columns"]}, "wide gene / u v"),
        (LONG.set_index(["site", "kind"]), {}, "long site kind / u"),
        (LONG.set_index(["site", "kind"]), {"layout": "wide"}, "wide site kind / u"),
        (LONG.set_index(["site", "kind"])["u"], {}, "long site kind / u"),
        (LONG.set_index("site"), {"modes": ["kind", "site"]}, "long kind site / u"),
        (measured(grid(a=list("pq"), b=list("rs"), c=list("tu")), "u").set_index(["a", "b"]), {},
         "long a b c / u"),
    ],
)  # fmt: skip
def test_the_reading(frame, options, expected):
    assert summary(mw.as_tensor(frame, **options)) == expected


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (
            measured(SITES, "sd", "mean"),
            {},
            "4 x 3 with modes=['site', 'kind'], value='mean'; or as 4 x 3 x 2 with "
            "modes=['site', 'kind'], layout='wide'. Give one of those options. Of sd, mean,",
        ),
        (LONG.assign(other=list("xyzyzxzxyxzy")), {}, "; or as 4 x 3 with modes=['site', 'other']"),
        (
            (cells(40, i=25, j=25) + 5).assign(count=RNG.integers(1, 90, 40)),
            {},
            "value='count'; or as 40 x 3 with layout='wide'",
        ),
        (LONG.iloc[:0], {}, "no rows"),
        (LONG, {"value": "v"}, "'v'"),
        (LONG, {"modes": ["site", "knid"], "value": "u"}, "'knid'"),
        (LONG, {"modes": ["site", "knid"], "layout": "long"}, "'knid'"),
        (LONG, {"nodes": ["site", "u"]}, "among the key columns, which are: site, kind"),
        (LONG, {"nodes": ["site"]}, "two or more"),
        (LONG, {"nodes": "site"}, "two or more"),
        (LONG, {"layout": "tall"}, "'tall'"),
        (LONG, {"absent": "none"}, "'none'"),
        (LONG, {"aggregate": "mode"}, "'mode'"),
        (LONG.set_axis(["site", "u", "u"], axis=1), {"value": "u"}, "Two columns are named 'u'"),
        (NAMED, {}, "no column of numbers"),
    ],
)
def test_the_error_shows_the_way_out(frame, options, message):
    assert message in refusal(frame, **options)


SMALL = SITES.assign(u=RNG.integers(0, 4, 12), v=RNG.integers(0, 4, 12) * 2)


@pytest.mark.parametrize(
    ("frame", "options", "meanings"),
    [
        (LONG, {}, ("missing", None)),
        (LONG, {"absent": "zero"}, ("zero", None)),
        (LONG.round(), {}, ("missing", None)),
        (LONG.round(), {"absent": "zero"}, ("zero", "sum")),
        (SMALL, {"value": "u"}, ("zero", "sum")),
        (SMALL, {"value": "u", "absent": "missing"}, ("missing", None)),
        (SMALL, {"value": "u", "aggregate": "mean"}, ("zero", "mean")),
        (SMALL, {}, ("missing", "sum")),
        (SMALL, {"absent": "zero"}, ("zero", "sum")),
        (measured(SITES, "u", "v").round(), {}, ("missing", None)),
    ],
)
def test_what_absent_and_repeated_keys_mean(frame, options, meanings):
    reading = mw.as_tensor(frame, **options).reading
    assert (reading.absent, reading.aggregate) == meanings


def test_only_what_was_guessed_is_called_a_guess():
    def guessed(**options):
        notes = mw.as_tensor(LONG.iloc[1:], **options).notes
        return [note.split()[0] for note in notes if note.endswith("(guessed)")]

    assert guessed() == ["layout:", "absent"]
    assert guessed(value="u") == guessed(layout="long") == ["absent"]
    assert guessed(absent="zero") == ["layout:"]


@pytest.mark.parametrize(
    ("reading", "notes"),
    [
        (Reading("long", ("a", "b"), ("u",)), ["keys: a, b", "value: u"]),
        (Reading("long", ("a",), ()), ["keys: a", "value: the number of rows with each key"]),
        (Reading("wide", ("a", "b"), ("u", "v")), ["keys: a, b", "values: u, v"]),
        (Reading("wide", ("a", "b"), ("u",), joined=True), ["row names: a, b"]),
        (Reading("wide", ("a",), ("u",)), ["row names: a"]),
        (Reading("wide", (), ("u",), ("z",)), ["row names: none", "left out: z"]),
    ],
)
def test_a_reading_in_words(reading, notes):
    assert reading.describe() == notes


def test_a_long_list_of_names_is_cut_short():
    assert listed("abcdefgh") == "a, b, c, d, e, f, g, h"
    assert listed("abcdefghij") == "a, b, c, d, e, f, g, h and 2 more"


def test_new_rows_need_the_columns_that_the_fitted_ones_had():
    reading = mw.as_tensor(LONG).reading
    assert reread(measured(LONG, "v"), reading).shape == (4, 3)
    assert reread(SITES, reading) is None
    two_keys = measured(SITES, "u", "v")
    assert reread(two_keys.drop(columns="kind"), mw.as_tensor(two_keys).reading) is None
    named = measured(NAMED, "u", "v").assign(id=range(8))
    reading = mw.as_tensor(named).reading
    assert reread(named.drop(columns="gene").assign(remark="x"), reading).names == (
        None,
        ("u", "v"),
    )
    assert reread(named.set_index("gene").rename_axis(None), reading).names[0] == tuple("abcdefgh")


def test_in_a_very_wide_table_only_telling_names_are_looked_at():
    frame = pd.DataFrame(RNG.normal(size=(8, 250))).add_prefix("g")
    tensor = mw.as_tensor(frame.assign(g3=range(8), sample_id=range(18, 10, -1), sex="f"))
    assert tensor.shape == (8, 250)
    assert (tensor.reading.keys, tensor.reading.left_out) == (("sample_id",), ("sex",))
    assert (
        mw.as_tensor(pd.concat([SITES, frame.iloc[[0] * 12].reset_index(drop=True)], axis=1)).ndim
        == 3
    )


def test_names_come_from_the_frame_unless_they_are_its_default_numbers():
    x = RNG.normal(size=(3, 2))
    assert mw.as_tensor(pd.DataFrame(x)).names == (None, None)
    assert mw.as_tensor(pd.DataFrame(x)).reading.values == ("column 0", "column 1")
    numbered = pd.DataFrame(x, index=range(1, 4), columns=range(0, 4, 2))
    assert mw.as_tensor(numbered).names == (("1", "2", "3"), ("0", "2"))


def test_a_frame_of_sparse_columns_stays_sparse():
    frame = pd.DataFrame(np.eye(40) * 2.5).astype(pd.SparseDtype(float, 0))
    tensor = mw.as_tensor(frame)
    assert (tensor.storage, tensor.total()) == ("sparse", 100)


def test_whole_numbers_that_may_complete_a_grid_by_chance_are_not_guessed():
    frame = grid(site=list("abc"), k=[1, 2, 3]).iloc[:-1]
    assert summary(mw.as_tensor(measured(frame, "u"))) == "long site k / u"
    assert "3 x 3 x 2 with modes=['site', 'k'], layout='wide'; or as 8 x 3" in refusal(
        measured(frame, "u", "v")
    )


def test_a_remark_does_not_hide_a_grid_that_numbers_complete():
    frame = measured(grid(site=list("abcdef"), k=[1, 2, 3, 4]), "u")
    frame["mood"] = np.random.default_rng(1).choice(["good", "bad", "odd"], 24)
    tensor = mw.as_tensor(frame)
    assert (summary(tensor), tensor.reading.left_out) == ("long site k / u", ("mood",))


def test_a_sparse_list_of_cells_may_have_text_and_numbers_for_keys():
    frame = measured(cells(400, site=20, k=60), "u")
    frame = frame.assign(site=frame["site"].map("s{}".format))
    assert summary(mw.as_tensor(frame)) == "long site k / u"


def test_one_key_is_found_among_many_columns_of_counts():
    frame = grid(site=list("abcdef"), k=[1, 2, 3, 4])
    counts = pd.DataFrame(np.random.default_rng(0).poisson(2, (24, 14))).add_prefix("sp")
    tensor = mw.as_tensor(frame.join(counts.assign(sp0=np.arange(24) // 4)))
    assert (tensor.reading.keys, tensor.shape) == (("site", "k"), (6, 4, 14))


@pytest.mark.parametrize(("n_kinds", "values"), [(3, ("u", "v")), (2, ("u", "v", "age"))])
def test_a_number_describes_a_key_only_if_it_is_constant_over_three_rows(n_kinds, values):
    frame = measured(grid(site=list("abcd"), kind=list("xyz")[:n_kinds]), "u", "v")
    frame["age"] = frame["site"].map({"a": 31.5, "b": 31.5, "c": 47.5, "d": 47.5})
    assert mw.as_tensor(frame).reading.values == values
    assert mw.as_tensor(frame, layout="wide").reading.values == ("u", "v", "age")


def test_a_large_full_grid_is_read_without_a_search(monkeypatch):
    monkeypatch.setattr(guess, "fullest", None)
    site, kind = np.indices((400, 251)).reshape(2, -1)
    frame = pd.DataFrame({"site": pd.Categorical(site), "kind": pd.Categorical(kind)})
    assert mw.as_tensor(measured(frame, "u")).shape == (400, 251)


@pytest.mark.parametrize(("n_rows", "is_refused"), [(60, True), (30, False)])
def test_a_third_key_is_doubted_if_two_could_hardly_tell_the_rows_apart_by_chance(
    n_rows, is_refused
):
    row = np.arange(n_rows)
    frame = pd.DataFrame({"a": row % 15, "b": row % 14, "c": np.sign(row % 4)})
    frame = measured(frame.map("k{}".format), "u")
    if is_refused:
        assert "15 x 14 with modes=['a', 'b'], value='u'; or as 15 x 14 x 2" in refusal(frame)
    else:
        assert mw.as_tensor(frame).shape == (15, 14, 2)


def test_in_a_short_long_table_a_key_may_differ_on_every_row():
    frame = pd.DataFrame({"site": list("aab"), "kind": list("xyz"), "who": list("pqr")})
    frame = measured(frame.assign(when=pd.date_range("2024", periods=3)), "u")
    assert summary(mw.as_tensor(frame[["when", "site", "kind", "who", "u"]], value="u")) == (
        "long site kind / u"
    )


def test_a_key_with_a_gap_is_named_in_the_error():
    frame = LONG.assign(kind=LONG["kind"].where(LONG.index != 4))
    assert "Key 'kind' is missing in row 4" in refusal(frame, value="u")
    mostly_empty = LONG.assign(kind=LONG["kind"].where(LONG.index < 4))
    assert "Key 'kind' is missing in row 4" in refusal(mostly_empty, value="u")


def test_which_column_names_the_rows():
    frame = measured(NAMED, "u", "v")
    stamped = frame.assign(at=pd.date_range("2024", periods=8))[["at", "gene", "u", "v"]]
    assert mw.as_tensor(stamped).reading.keys == ("gene",)
    assert mw.as_tensor(frame.set_axis(list("stuvwxyz"))).names[0] == tuple("stuvwxyz")
    nearly = frame.assign(gene=list("abcdefgg"), other=list("abcdefff"))
    assert mw.as_tensor(nearly.assign(id=range(8))).reading.keys == ("id",)
    assert mw.as_tensor(nearly.drop(columns="other").assign(X=range(8))).reading.keys == ("gene",)
    assert mw.as_tensor(frame.assign(gene=list("aabbccdd"))).reading.keys == ()
    assert mw.as_tensor(frame.rename(columns={"gene": "X"})).modes[0] == "mode_0"


def test_a_mean_and_its_spread_among_four_columns_are_refused():
    assert "`value` picks one" in refusal(measured(SITES, "u", "v", "w", "sd"))
    assert mw.as_tensor(measured(SITES, "u", "sd"), layout="wide").shape == (4, 3, 2)


def test_given_keys_take_the_last_of_the_other_numbers_as_the_value():
    frame = measured(SITES, "u", "v")
    assert mw.as_tensor(frame, modes=["site", "kind"], layout="long").reading.values == ("v",)
    with_id = frame.assign(id=range(12), w=np.nan)
    assert mw.as_tensor(with_id, modes=["site", "kind"]).reading.values == ("u", "v", "w")


def test_levels_of_the_columns_are_modes():
    headings = pd.MultiIndex.from_product([list("xy"), [1, 2, 3]], names=["kind", None])
    x = np.arange(24.0).reshape(4, 6) + 0.5
    tensor = mw.as_tensor(pd.DataFrame(x, columns=headings))
    assert tensor.modes == ("mode_0", "kind", "mode_2")
    np.testing.assert_array_equal(tensor.to_numpy(), x.reshape(4, 2, 3))


def test_an_index_of_two_levels_gives_the_keys_even_if_a_value_is_named():
    frame = measured(SITES, "u", "v").set_index(["site", "kind"])
    assert summary(mw.as_tensor(frame, value="u")) == "long site kind / u"
    assert summary(mw.as_tensor(frame, layout="long")) == "long site kind / v"
    assert summary(mw.as_tensor(measured(SITES, "u", "sd").set_index(["site", "kind"]))) == (
        "wide site kind / u sd"
    )


def test_numbers_that_are_kept_as_objects_are_values():
    frame = measured(NAMED, "u", "v")
    mixed = frame.astype({"v": object})
    np.testing.assert_array_equal(mw.as_tensor(mixed).to_numpy(), frame[["u", "v"]])
    slip = frame.assign(v=[*"1234567", "oops"])
    assert "'v' holds 'oops' in row 7" in refusal(slip)


def test_sparse_columns_stay_dense_unless_all_of_them_leave_out_zeros():
    x = np.eye(4) * 2.5
    for kinds in pd.SparseDtype(float, 2.5), {0: pd.SparseDtype(float, 0)}:
        np.testing.assert_array_equal(mw.as_tensor(pd.DataFrame(x).astype(kinds)).to_numpy(), x)


def test_new_counts_are_sparse_and_new_measurements_are_not():
    reading = mw.as_tensor(SMALL, value="u").reading
    assert reread(SMALL, reading).storage == "sparse"
    assert reread(LONG, mw.as_tensor(LONG).reading).storage == "dense"


def test_the_reading_keeps_the_nodes():
    ties = pd.DataFrame({"from": list("aabc"), "to": list("bcca")})
    assert mw.as_tensor(ties, nodes=["from", "to"]).reading.nodes == ("from", "to")


def test_one_key_with_aggregate_gives_one_row_for_each_name():
    frame = measured(pd.DataFrame({"gene": list("abcdefgg")}), "u", "v")
    assert mw.as_tensor(frame, aggregate="mean").shape == (7, 2)


def test_a_last_slice_of_totals_is_named():
    with pytest.warns(mw.FitWarning, match="is 'Total'"):
        mw.as_tensor(measured(pd.DataFrame({"gene": [*"abc", "Total"]}), "u", "v"))


def test_a_row_of_totals_may_lack_a_remark_but_not_a_key():
    frame = measured(pd.DataFrame({"gene": [*"abcdefg", "Total"]}), "u", "v")
    assert mw.as_tensor(frame.assign(about=[*"pqrstuv", None])).shape == (8, 2)
    assert "totals" in refusal(frame.assign(kind=[*"pqrpqrp", None]))
