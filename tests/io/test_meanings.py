"""What each column and each cell is taken for. A file and its data frame must agree."""

import io
import itertools

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import mwcluster as mw

RNG = np.random.default_rng(3)
LEVELS = np.round(RNG.normal(20, 3, (4, 3, 2)), 2)
COUNTS = RNG.poisson(6, (10, 5))
SAMPLES = list("ABCDE")


def grid(**keys):
    return pd.DataFrame(itertools.product(*keys.values()), columns=list(keys))


LONG = grid(lake=list("wxyz"), depth=["top", "mid", "low"], ion=["Na", "Cl"]).assign(
    level=LEVELS.ravel()
)
WIDE = pd.DataFrame(COUNTS, columns=SAMPLES)
GENES = [f"g{i}" for i in range(10)]


@pytest.fixture(params=["frame", "file"])
def read(request, tmp_path):
    def from_file(frame, **options):
        frame.to_csv(tmp_path / "table.csv", index=False)
        return mw.read(tmp_path / "table.csv", **options)

    return mw.as_tensor if request.param == "frame" else from_file


@pytest.fixture
def read_text(tmp_path):
    def from_text(text, name="table.txt", **options):
        (tmp_path / name).write_text(text)
        return mw.read(tmp_path / name, **options)

    return from_text


def holds(tensor, expected):
    np.testing.assert_array_equal(tensor.to_numpy(), expected)
    return True


@pytest.mark.parametrize(
    "extra",
    [
        {"id": np.arange(24) + 500},
        {"vial": [f"v{i}" for i in range(24)]},
        {"X": np.arange(1, 25)},
        {"Unnamed: 0": np.arange(24)},
        {"measured": pd.date_range("2021-03-01", periods=24, freq="37min")},
        {"remark": np.nan},
        {"remark": ["cloudy", *[None] * 20, "cloudy", "late", None]},
    ],
    ids=str,
)
def test_a_column_that_is_no_key_is_left_out_and_named(read, extra):
    tensor = read(LONG.assign(**extra))
    assert holds(tensor, LEVELS)
    assert f"left out: {next(iter(extra))}" in tensor.notes


def test_ratings_that_are_absent_are_missing(read):
    frame = grid(userId=range(1, 13), itemId=range(101, 111)).sample(70, random_state=0)
    frame = frame.assign(
        rating=RNG.integers(1, 6, 70), timestamp=RNG.integers(10**9, 2 * 10**9, 70)
    )
    tensor = read(frame)
    assert holds(tensor, frame.pivot(index="userId", columns="itemId", values="rating"))
    assert tensor.reading.left_out == ("timestamp",)


@pytest.mark.parametrize("second", [{"visit": ["before", "after"]}, {"week": [0, 6]}])
def test_a_wide_table_with_two_keys_has_three_modes(read, second):
    frame = pd.concat([grid(mouse=list("pqrst"), **second), WIDE], axis=1)
    assert holds(read(frame), COUNTS.reshape(5, 2, 5))
    assert holds(read(frame[[*SAMPLES, "mouse", *second]]), COUNTS.reshape(5, 2, 5))
    missed = read(frame.drop(index=3)).to_numpy()
    assert np.isnan(missed[1, 1]).all()


def test_positions_on_a_genome_are_annotations(read):
    starts = np.sort(RNG.integers(1000, 9000, 10))
    about = pd.DataFrame({"Geneid": GENES, "Start": starts, "End": starts + 70, "Length": 71})
    tensor = read(pd.concat([about, WIDE], axis=1))
    assert holds(tensor, COUNTS)
    np.testing.assert_array_equal(tensor.annotations[0]["Start"], starts)


@pytest.mark.parametrize("name", ["id", "gene_id"])
def test_a_numeric_id_names_the_rows(read, name):
    ids = RNG.permutation(900)[:10]
    tensor = read(WIDE.assign(**{name: ids, "group": list("uuuuuvvvvv")}))
    assert holds(tensor, COUNTS)
    assert tensor.names[0] == tuple(map(str, ids))
    assert list(tensor.annotations[0]["group"]) == list("uuuuuvvvvv")


def test_the_value_may_come_first_and_years_be_a_key(read):
    frame = grid(lake=list("wxyz"), year=[2001, 2002, 2003], ion=["Na", "Cl"])
    assert holds(read(frame.assign(level=LEVELS.ravel())[["level", *frame]]), LEVELS)


def test_lists_of_cells_without_a_header(read_text):
    rows, columns = np.nonzero(COUNTS % 3)
    lines = "".join(f"{i},{j},{COUNTS[i, j]}\n" for i, j in zip(rows, columns))
    expected = np.where(COUNTS % 3, COUNTS, 0)
    assert holds(read_text(f"10,5\n{lines}", "cells.csv", absent="zero"), expected)
    ties = RNG.random((3, 9, 9)) < 0.3
    assert holds(read_text("".join(f"{a} {b} {c} 1\n" for a, b, c in np.argwhere(ties) + 1)), ties)


def test_margins_called_all_get_a_warning():
    table = pd.crosstab(LONG["lake"], LONG["ion"], margins=True)
    with pytest.warns(mw.FitWarning, match="If it holds totals"):
        mw.as_tensor(table)


def test_whole_measurements_are_not_counts(read):
    frame = grid(chick=list("abcd"), day=[0, 2, 4]).assign(weight=RNG.integers(40, 90, 12))
    assert np.isnan(read(frame[:-1]).to_numpy()[-1, -1])
    assert read(frame[:-1].rename(columns={"weight": "n"})).to_numpy()[-1, -1] == 0
    with pytest.raises(mw.InputError, match="`aggregate`"):
        read(pd.concat([frame, frame]), modes=["chick", "day"], value="weight")


def test_new_rows_are_read_as_the_fitted_ones_were():
    frame = grid(a=list("pqrstu"), b=list("wxyz"))
    frame["level"] = np.where(frame["a"] < "s", 1.0, [1, 1, 9, 9] * 6) + RNG.normal(0, 0.01, 24)
    result = mw.fit(frame, "block", n_clusters=(2, 2), random_state=0)
    new = pd.DataFrame({"a": list("mmnnn"), "b": list("wywxz"), "level": [1, 9, 1, 1, 1]})
    np.testing.assert_array_equal(result.transform(new, "a"), [[1, 9], [1, 1]])
    stream = io.BytesIO()
    mw.io.saved.write_result(result, stream)
    assert mw.load(stream).reading == result.reading


def test_one_key_with_aggregate_combines_its_rows(read):
    frame = WIDE.assign(country=list("aabcdeefgh"), province=list("xy   xy   "))
    expected = WIDE.groupby(frame["country"]).sum()
    assert holds(read(frame, modes=["country"], aggregate="sum"), expected)


def test_two_columns_may_name_the_rows_together(read):
    provinces = ["north", "south", *[None] * 8]
    tensor = read(WIDE.assign(province=provinces, country=list("aabcdefghi")))
    assert holds(tensor, COUNTS)
    assert tensor.names[0][1:3] == ("south, a", "b")


def test_the_two_ends_of_ties_can_share_their_names(read):
    ties = pd.DataFrame({"from": list("abcda"), "to": list("bcaac"), "n": 1})
    tensor = read(ties, nodes=["from", "to"])
    assert tensor.names == (tuple("abcd"),) * 2
    assert holds(tensor, [[0, 1, 1, 0], [0, 0, 1, 0], [1, 0, 0, 0], [1, 0, 0, 0]])


def test_a_mean_beside_its_spread_asks_for_the_value(read):
    frame = LONG.rename(columns={"level": "mean"}).assign(sd=RNG.random(24))
    with pytest.raises(mw.InputError, match="value='mean'.*layout='wide'"):
        read(frame)
    assert holds(read(frame, value="mean"), LEVELS)


def test_a_column_that_describes_a_key_is_its_annotation(read):
    frame = LONG.assign(region=np.where(LONG["lake"] < "y", "east", "west"), area=RNG.random(24))
    tensor = read(frame)
    assert tensor.shape == (4, 3, 2, 2)
    assert list(tensor.annotations[0]["region"]) == ["east", "east", "west", "west"]


def test_points_that_may_group_thousands_are_not_guessed(read_text):
    with pytest.raises(mw.InputError, match="`decimal`"):
        read_text("\ta\tb\nx\t2.340\t871\ny\t66\t1.005\n")


def test_comments_may_hold_the_header_and_the_samples_annotations(read_text):
    body = "".join(f"{g}\t" + "\t".join(map(str, row)) + "\n" for g, row in zip(GENES, COUNTS))
    header = "\t".join(SAMPLES)
    tensor = read_text(
        f"# made today\n#OTU ID\t{header}\n" + body.replace("g1", "12e3000000000abc")
    )
    assert holds(tensor, COUNTS)
    assert (tensor.names[0][1], tensor.names[1]) == ("12e3000000000abc", tuple(SAMPLES))
    titles = "\t".join(f'"tube {s}"' for s in SAMPLES)
    tensor = read_text(
        f'!Series_title\t"x"\n\n!Sample_title\t{titles}\n!series_matrix_table_begin\n'
        f"ID_REF\t{header}\n{body}!series_matrix_table_end\n"
    )
    assert holds(tensor, COUNTS)
    assert tensor.annotations[1]["title"][4] == "tube E"


def test_fortran_exponents_are_numbers(read_text):
    assert holds(read_text("a,b\n1.5D+02,2\n3,4.0d-01\n", "x.csv"), [[150, 2], [3, 0.4]])


@pytest.mark.parametrize("limit", ["10", "0.00001"])
def test_parquet_in_chunks_is_read_as_in_memory_or_refused(limit, tmp_path, monkeypatch):
    counts = LONG.assign(level=RNG.poisson(3, 24))
    frames = [counts.set_index("lake"), counts.set_index(["lake", "ion"]), LONG[:-1], WIDE]
    for number, frame in enumerate(frames):
        frame.to_parquet(path := tmp_path / f"{number}.parquet")
        expected = mw.read(path).to_numpy()
        with monkeypatch.context() as patch:
            patch.setenv("MWCLUSTER_MAX_GB", limit)
            if limit == "10" or number < 2:
                assert holds(mw.read(path, chunks=True), expected)
            else:
                patch.setenv("MWCLUSTER_MAX_GB", "0.000005")
                with pytest.raises(mw.InputError, match="partitioned table"):
                    mw.read(path, chunks=True)


def test_a_dask_frame_is_read_like_any_other():
    assert holds(mw.as_tensor(dd.from_pandas(LONG.assign(id=range(24)), npartitions=3)), LEVELS)


def test_a_row_of_totals_below_a_long_table_is_refused(read):
    totals = pd.DataFrame({"lake": ["Total"], "level": [LEVELS.sum()]})
    with pytest.raises(mw.InputError, match="seems to hold totals"):
        read(pd.concat([LONG, totals], ignore_index=True))


def test_latitude_and_longitude_are_keys_if_they_form_a_grid(read):
    frame = grid(lat=[1.5, 2.5, 3.5, 4.5], lon=[7.0, 8.0, 9.0], month=[1, 2])
    assert holds(read(frame.assign(warmth=LEVELS.ravel())), LEVELS)


def test_one_telling_name_does_not_make_the_other_measurements_keys(read):
    marks = pd.DataFrame(RNG.integers(40, 90, (30, 4)), columns=["rating", "maths", "art", "music"])
    assert holds(read(marks), marks)


def test_answers_on_a_scale_are_not_counts(read):
    frame = grid(person=list("abcdefghij"), item=list("pqrst")).assign(pain=RNG.integers(1, 6, 50))
    assert read(frame[:-1]).n_missing == 1
    assert read(frame[:-1].assign(pain=[9, *RNG.geometric(0.6, 48)])).n_missing == 0


def test_a_number_that_a_key_determines_is_its_annotation(read):
    tensor = read(LONG.assign(area=np.repeat([3.5, 9, 1, 2], 6)))
    assert holds(tensor, LEVELS)
    assert list(tensor.annotations[0]["area"]) == [3.5, 9, 1, 2]


def test_digits_that_r_quoted_are_labels(read_text):
    rows = "".join(f'"{i}",{i / 7},{i / 3},"{i % 2 + 1}"\n' for i in range(1, 9))
    tensor = read_text('"","a","b","diet"\n' + rows, "r.csv")
    assert (tensor.shape, list(tensor.annotations[0])) == ((8, 2), ["diet"])


def test_a_header_of_two_rows_is_refused(read_text):
    with pytest.raises(mw.InputError, match="second row of the header"):
        read_text("gene,g,g,h,h\nday,0,7,0,7\ns1,1.5,2,3,4\ns2,5,6,7,8\n", "two.csv")
