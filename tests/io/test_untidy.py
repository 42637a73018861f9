"""Tables with marks, footers and several rows of names, and the advice that a refusal gives."""

import ast
import csv
import itertools
import re
import shlex
import warnings
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mwcluster as mw
from mwcluster.cli import main

RNG = np.random.default_rng(0)
X = RNG.normal(20, 4, (12, 4)).round(1)
ROWS = [[f"R{i:02}", *row] for i, row in enumerate(X.tolist())]
HEADER = ["region", "oats", "rye", "barley", "wheat"]


def write(path, rows):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(path)
    else:
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter="\t" if path.suffix == ".tsv" else ",").writerows(rows)
    return path


def read_quietly(read, *arguments, **options):
    """The tensor, and what it was warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tensor = read(*arguments, **options)
    return tensor, " ".join(str(w.message) for w in caught if w.category is mw.FitWarning)


def is_exactly(tensor, expected):
    return tensor.shape == expected.shape and np.array_equal(tensor.to_numpy(), expected, True)


def advice_in(error):
    """Each set of options that a message offers, parsed from its words."""
    offers = re.findall(r"\d x \d+ with (.*?)(?=; or as|\. It |\. Give|\.$)", str(error))
    calls = [ast.parse(f"f({offer})", mode="eval").body for offer in offers]
    return [{k.arg: ast.literal_eval(k.value) for k in call.keywords} for call in calls]


def with_cells(rows, mark, *cells):
    rows = [list(row) for row in rows]
    for i, j in cells:
        rows[i][j + 1] = mark
    return rows


def missing_at(*cells):
    x = X.copy()
    x[tuple(np.transpose(cells))] = np.nan
    return x


@pytest.fixture(params=[".csv", ".xlsx"])
def path(request, tmp_path):
    return tmp_path / f"table{request.param}"


@dataclass
class Drawn:
    rows: list
    options: dict
    expected: np.ndarray


def random_table(rng):
    n_keys, n_levels = [(1, 1), (2, 1), (2, 0), (3, 0), (1, 2), (1, 3), (2, 2)][rng.integers(7)]
    shape = [rng.integers(5, 9), *rng.integers(2, 5, n_keys + n_levels - 1)]
    x = rng.normal(50, 9, shape).round(2)
    names = [[f"{letter}{i}" for i in range(n)] for letter, n in zip("abcdef", shape)]
    if n_levels == 1 and rng.random() < 0.3:
        names[-1] = [str(2001 + i) for i in range(shape[-1])]
    options = {}
    cells = x.astype(object)
    if rng.random() < 0.6:
        mark = ["..", "-", "<LOQ", "Undetermined", -999, "n.d.", "?"][rng.integers(7)]
        where = np.unravel_index(rng.choice(x.size, 2, replace=False), shape)
        x[where], cells[where] = np.nan, mark
        options["na_values"] = [mark]
    keys = ["site", "kind", "lake"][:n_keys]
    stubs = list(itertools.product(*names[:n_keys]))
    body = [[*stub, *row] for stub, row in zip(stubs, cells.reshape(len(stubs), -1))]
    labels = list(zip(*itertools.product(*names[n_keys:]))) or [["level"]]
    header = [[*[""] * n_keys, *row] for row in labels[:-1]] + [[*keys, *labels[-1]]]
    if rng.random() < 0.5:  # merged cells
        for row in header[:-1]:
            row[1:] = ["" if cell == left else cell for left, cell in itertools.pairwise(row)]
    options["header"] = len(header)
    options |= {"modes": keys} | ({"layout": "wide"} if n_levels else {"value": "level"})
    width = len(body[0])
    options["skip_after_header"] = int(rng.choice([0, 0, 1, 2]))
    about = [[f"about {i} {j}" for j in range(width)] for i in range(options["skip_after_header"])]
    title = [[], [["A title"]], [["Table:", "Levels"], ["Updated:", "May"], []]][rng.integers(3)]
    footer = [
        [],
        [[], ["Invented office"]],
        [["Source: none"], ["* provisional data"]],
        [["the end"]],
    ]
    footer = footer[rng.integers(4)]
    options |= {"skip": len(title), "skip_footer": len(footer)}
    return Drawn([*title, *header, *about, *body, *footer], options, x)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_a_random_table_is_exact_with_options_and_never_wrong_in_silence(suffix, tmp_path):
    n_exact = 0
    n_tables = 60 if suffix == ".xlsx" else 150
    for seed in range(n_tables):
        drawn = random_table(np.random.default_rng([seed, len(suffix), ord(suffix[1])]))
        path = write(tmp_path / f"table{suffix}", drawn.rows)
        tensor, doubts = read_quietly(mw.read, path, **drawn.options)
        assert is_exactly(tensor, drawn.expected) and not doubts, (seed, drawn.options)
        try:
            tensor, doubts = read_quietly(mw.read, path)
        except mw.InputError as error:
            assert advice_in(error) == list(error.remedies) != [], (seed, error)
            for options in error.remedies:
                mw.read(path, **options)
            continue
        n_exact += is_exactly(tensor, drawn.expected)
        assert is_exactly(tensor, drawn.expected) or doubts, (seed, drawn.options, tensor.notes)
    assert n_exact > n_tables / 5


CELLS = [(1, 0), (4, 2)]
REPLICATES = [["gene", "A", "A", "B", "B"], ["", 1, 2, 1, 2], *ROWS]
REFUSED = {
    "a word among numbers": ([HEADER, *with_cells(ROWS, "Undetermined", *CELLS)], missing_at(*CELLS)),
    "two words": (
        [HEADER, *with_cells(with_cells(ROWS, "<LOQ", CELLS[0]), "n.d.", CELLS[1])],
        missing_at(*CELLS),
    ),
    "a first row of marks": (
        [HEADER, *with_cells(ROWS, "ND", *[(0, j) for j in range(4)], (5, 1))],
        missing_at(*[(0, j) for j in range(4)], (5, 1)),
    ),
    "units": ([HEADER, ["", "kg", "kg", "t", "t"], *ROWS], X),
    "descriptions": ([HEADER, [f"About {h}" for h in HEADER], list("vwxyz"), *ROWS], X),
    "units and a word": (
        [HEADER, list("-abcd"), *with_cells(ROWS, "ND", *CELLS)],
        missing_at(*CELLS),
    ),
    "a footer of words": ([HEADER, *ROWS, ["flags", "a", "b", "c", "d"]], X),
    "numbered replicates": (REPLICATES, X.reshape(12, 2, 2)),
    "a list in a column": (
        [
            ["protein", "peptides", "mass", *(f"LFQ {c}" for c in "ABCD")],
            *([row[0], "3;2" if i == 5 else i % 5, 7.5 + i, *row[1:]] for i, row in enumerate(ROWS)),
        ],
        X,
    ),
    "a repeated key": (
        [["a", "b", "u"], ["x", "p", 1.5], ["x", "q", 2.5], ["y", "p", 3.5], ["y", "q", 1], ["y", "q", 2]],
        np.array([[1.5, 2.5], [3.5, 1.5]]),
    ),
    "totals without a key": (
        [["a", "b", "u"], *([a, b, 1.5] for a in "wxyz" for b in "pq"), ["Total", "", 12]],
        np.full((4, 2), 1.5),
    ),
    "a mean and its spread": (
        [["a", "b", "mean", "sd"], *([*k, *x[:2]] for k, x in zip(itertools.product("wxyz", "pqr"), X))],
        X[:, 0].reshape(4, 3),
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSED)
def test_the_advice_of_a_refusal_reads_the_file(case, path):
    rows, expected = REFUSED[case]
    with pytest.raises(mw.InputError, match=r"the header \[.*the first rows \[") as error:
        mw.read(write(path, rows))
    first, *others = advice_in(error.value)
    np.testing.assert_array_equal(mw.read(path, **first).to_numpy(), expected)
    assert all(mw.read(path, **options).size for options in others)


@pytest.mark.parametrize("case", REFUSED)
def test_the_command_line_advises_flags_that_it_takes(case, tmp_path, capsys):
    rows, expected = REFUSED[case]
    path = str(write(tmp_path / "table.csv", rows))
    assert main(["inspect", path]) == 2
    flags = re.search(r" with (--.*?)(; or as|\. It |\. Give)", capsys.readouterr().err)[1]
    assert main(["inspect", path, *shlex.split(flags)]) == 0
    assert f"shape: {' x '.join(map(str, expected.shape))}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"g,a,b\nx,1,2\ny,3,4\nz,5,6\nthe end\n", [[1, 2], [3, 4], [5, 6]]),
        (b"g,a,b\nunits,kg\nx,1,2\ny,3,4\nz,5,6\n", [[1, 2], [3, 4], [5, 6]]),
        (b"g;a;b\nx;1,234;2\ny;3;4\n", [[1234, 2], [3, 4]]),
        ("g,a,b\nМосква,1,2\nКазань,3,4\n".encode("cp1251"), [[1, 2], [3, 4]]),
    ],
)
def test_the_advice_on_the_text_itself_reads_the_file(content, expected, tmp_path):
    (path := tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(mw.InputError) as error:
        mw.read(path)
    assert mw.read(path, **advice_in(error.value)[0]).to_numpy().tolist() == expected


def test_no_option_is_offered_that_would_drop_rows_of_data(tmp_path):
    with pytest.raises(mw.InputError, match="Line 12 has 2 fields") as error:
        mw.read(write(tmp_path / "table.csv", [HEADER, *ROWS[:10], ["R10", 1], *ROWS[11:]]))
    assert error.value.remedies == ()


BLOCKS = [["OD"], ["well", 0, 10, 20, 30], *ROWS[:6], [], ["GFP"], ["well", 0, 10, 20, 30]]
BLOCKS += [[ROWS[i][0], *ROWS[i + 6][1:]] for i in range(6)]
EARLY = [(i, 0) for i in range(9)]
UNASKED = {
    "a source below": ([HEADER, *ROWS, [], ["Invented office"], ["May 2020"]], X),
    "a note right below": ([HEADER, *ROWS, ["Note: figures are rounded"]], X),
    "a preamble": ([["Extract"], ["Table:", "Crops"], ["Unit", "", "t"], [], HEADER, *ROWS], X),
    "merged names": ([["", "ctl", "", "trt", ""], ["gene", "x", "y", "x", "y"], *ROWS], X.reshape(12, 2, 2)),
    "merged names over years": ([["", "m", "", "f", ""], ["gene", 2001, 2002, 2001, 2002], *ROWS], X.reshape(12, 2, 2)),
    "years and a last empty column": ([["region", 2001, 2002, 2003, 2004, ""], *([*r, ""] for r in ROWS)], X),
    "years and no names": ([[2001, 2002, 2003, 2004], *X.tolist()], X),
    "plates with a blank corner": ([[cell if cell != "well" else "" for cell in row] for row in BLOCKS], np.stack([X[:6], X[6:]], axis=2)),
    "doses in any order": ([["id", 0, 50, 5, 500], *ROWS], X),
    "a pivot of pandas": ([["", *"vvvv"], ["year", 2001, 2002, 2003, 2004], ["country", *[""] * 4], *ROWS], X),
    "titled tables": (BLOCKS, np.stack([X[:6], X[6:]], axis=2)),
    "an empty annotation": ([["id", "site", *HEADER[1:]], *([r[0], "", *r[1:]] for r in ROWS)], X),
    "numbers under gene": ([["gene", *HEADER[1:]], *([7919 * (i + 3) % 1000, *r[1:]] for i, r in enumerate(ROWS))], X),
    "weights of Cluster 3.0": (
        [["UID", "GWEIGHT", *HEADER[1:]], ["EWEIGHT", "", 1, 1, 1, 1], *([r[0], 1, *r[1:]] for r in ROWS)],
        X,
    ),
    "the only numbers rise": (
        [["a", "b", "Freq"], *([*k, i + 1] for i, k in enumerate(itertools.product("wxyz", "pqr")))],
        np.arange(1.0, 13).reshape(4, 3),
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", UNASKED)
def test_it_is_read_with_no_option_and_no_warning(case, path):
    rows, expected = UNASKED[case]
    tensor, doubts = read_quietly(mw.read, write(path, rows))
    assert not doubts
    np.testing.assert_array_equal(tensor.to_numpy(), expected)


SENTINELS = np.column_stack([X[:, 0] / 10, X[:, 1] * 100, X[:, 2], X[:, 3]]).tolist()
WARNED = {
    r"only '\.\.'.*na_values=\['\.\.'\]": [HEADER, *with_cells(ROWS, "..", *EARLY)],
    r"mostly ND.*na_values=\['ND'\]": [HEADER, *with_cells(ROWS, "ND", *EARLY)],
    r"equal -200.*na_values=\[-200\]": [HEADER, *with_cells([[r[0], *s] for r, s in zip(ROWS, SENTINELS)], -200, (1, 0), (5, 0), (7, 0))],
    r"equal -200, far": [HEADER, *([r[0], *([-200] * 4 if i % 4 == 1 else s)] for i, (r, s) in enumerate(zip(ROWS, SENTINELS)))],
    r"equal 99.*na_values=\[99\]": [HEADER, *with_cells([[r[0], i % 5 + 1, *r[2:]] for i, r in enumerate(ROWS)], 99, (1, 0), (5, 0))],
    "'EU' of 'region' is the sum": [HEADER, ["EU", *X.sum(axis=0).round(1)], *ROWS],
    "'all crops' of 'mode_1' is the sum": [[*HEADER, "all crops"], *([*r, round(sum(r[1:]), 1)] for r in ROWS)],
    "is 'Subtotal'": [HEADER, *ROWS[:3], ["Subtotal", 1, 2, 3, 4], *ROWS[3:]],
    "diagonal is 1 .*na_values=\\[1\\]": [["", *HEADER[1:]], *([n, *r] for n, r in zip(HEADER[1:], np.corrcoef(X.T).round(3).tolist()))],
    "'zz' is read as values.*modes=": [["zz", *HEADER[1:]], *([1000 + 7919 * i % 997, *r[1:]] for i, r in enumerate(ROWS))],
    "row 'Northern Europe' holds no value": [HEADER, *ROWS[:3], ["Northern Europe", *[""] * 4], *ROWS[3:]],
    "'rate' is not read as values.*'20.5%'": [[*HEADER, "rate"], *([*r, f"{r[1]}%"] for r in ROWS)],
    "Two columns are named 'region'": [[*HEADER, *HEADER], *([*r, *s] for r, s in zip(ROWS, ROWS[::-1]))],
    r"equal 99, far": [HEADER, *([r[0], [1, 2, 3, 4, 98, 99][i % 6], *r[2:]] for i, r in enumerate(ROWS))],
    "header comes 2 times": [HEADER, *ROWS[:6], HEADER, *ROWS[6:]],
    "'site' is empty in most rows": [["site", "time", *HEADER[1:]], *(["" if i % 3 else f"s{i}", f"t{i % 3}", *r[1:]] for i, r in enumerate(ROWS))],
}  # fmt: skip


@pytest.mark.parametrize("words", WARNED, ids=range(len(WARNED)))
def test_what_may_not_be_data_is_warned_of(words, path):
    assert re.search(words, read_quietly(mw.read, write(path, WARNED[words]))[1])


def test_punctuation_is_missing_however_common_it_is(path):
    tensor = mw.read(write(path, [HEADER, *with_cells(ROWS, "..", *EARLY)]))
    np.testing.assert_array_equal(tensor.to_numpy(), missing_at(*EARLY))


def test_a_constant_column_gets_a_note_and_no_talk_of_missing_values():
    frame = pd.DataFrame(X, columns=HEADER[1:]).assign(wave=2019)
    result, doubts = read_quietly(mw.fit, frame, random_state=0)
    assert not doubts and "constant: wave" in result.notes[0]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet", ".rds", ".sav", ".dta", None])
def test_every_format_of_tables_takes_the_options(suffix, tmp_path):
    import pyreadstat
    import rdata

    rows = [
        list("vwxyz"),
        *with_cells(with_cells(ROWS, "LOQ", CELLS[0]), -9, CELLS[1]),
        ["end", *"    "],
    ]
    frame = pd.DataFrame(rows, columns=["region", "crop_a", "crop_b", "crop_c", "area"]).astype(str)
    options = {
        "na_values": ["LOQ", -9],
        "columns": "crop_*",
        "skip_after_header": 1,
        "skip_footer": 1,
    }
    path = tmp_path / f"table{suffix}"
    writers = {
        ".csv": lambda: frame.to_csv(path, index=False),
        ".xlsx": lambda: frame.to_excel(path, index=False),
        ".parquet": lambda: frame.to_parquet(path),
        ".rds": lambda: rdata.write_rds(path, frame.astype("string").set_axis(range(1, 15))),
        ".sav": lambda: pyreadstat.write_sav(frame, str(path)),
        ".dta": lambda: pyreadstat.write_dta(frame, str(path)),
    }
    if suffix:
        writers[suffix]()
    tensor = mw.read(path, **options) if suffix else mw.as_tensor(frame, **options)
    np.testing.assert_array_equal(tensor.to_numpy(), missing_at(*CELLS)[:, :3])
    assert tensor.names[0][0] == "R00"
    np.testing.assert_array_equal(tensor.annotations[0]["area"], X[:, 3])
    if suffix:
        lower = mw.read(path, skip=1, skip_footer=1, na_values=["LOQ", -9])
        assert lower.names[1] == tuple("wxyz")


def test_a_code_may_hold_for_one_column_and_never_for_an_id(path):
    rows = [["id", "age", "answer"], [99, 99, 1], [7, 40, 99], [3, 31, 2]]
    tensor = mw.read(write(path, rows), na_values={"answer": 99})
    np.testing.assert_array_equal(tensor.to_numpy(), [[99, 1], [40, np.nan], [31, 2]])
    tensor = mw.read(path, na_values=99)
    assert (tensor.names[0], tensor.n_missing) == (("99", "7", "3"), 2)
    with pytest.raises(mw.InputError, match="'answr'. Did you mean 'answer'"):
        mw.read(path, na_values={"answr": 99})


def test_an_array_takes_codes_too(tmp_path):
    x = np.where(np.isnan(missing_at(*CELLS)), -9.9, X)
    np.save(tmp_path / "x.npy", x.astype(np.float32))
    assert mw.read(tmp_path / "x.npy", na_values=-9.9).n_missing == 2
    np.testing.assert_array_equal(mw.as_tensor(x, na_values=[-9.9]).to_numpy(), missing_at(*CELLS))
    with pytest.raises(mw.InputError, match="no option `columns`"):
        mw.read(tmp_path / "x.npy", columns="a")


def test_new_rows_are_read_with_the_marks_and_columns_of_the_fit(tmp_path):
    frame = pd.DataFrame(with_cells(ROWS, "LOQ", *CELLS), columns=HEADER)
    tensor = mw.as_tensor(frame, na_values="LOQ", columns=["oats", "barley", "wheat"])
    mw.fit(tensor, "block", n_clusters=2, random_state=0).save(tmp_path / "fit.mwc")
    result = mw.load(tmp_path / "fit.mwc")
    assert is_exactly(result.same_data(frame), missing_at(*CELLS)[:, [0, 2, 3]])
    np.testing.assert_array_equal(result.predict(frame), result.labels[0])


def test_columns_pick_from_a_table_too_wide_to_look_at(tmp_path):
    x = RNG.normal(size=(6, 700)).round(3)
    frame = pd.DataFrame(x, columns=[f"{'ab'[j % 2]}{j}" for j in range(700)], index=list("pqrstu"))
    frame.to_csv(tmp_path / "wide.csv")
    assert is_exactly(mw.read(tmp_path / "wide.csv"), x)
    assert is_exactly(mw.read(tmp_path / "wide.csv", columns="b*"), x[:, 1::2])
    assert is_exactly(mw.as_tensor(frame, columns=["a0", "b3"]), x[:, [0, 3]])


def test_what_pandas_wrote_with_levels_comes_back(path):
    x = RNG.normal(size=(4, 2, 3, 2)).round(3)
    rows = pd.MultiIndex.from_product([list("abcd"), ["t1", "t2"]], names=["pt", "time"])
    columns = pd.MultiIndex.from_product([list("xyz"), ["in", "out"]], names=["bench", "side"])
    save = pd.DataFrame.to_csv if path.suffix == ".csv" else pd.DataFrame.to_excel
    save(pd.DataFrame(x.reshape(8, 6), rows, columns), path)
    for header in None, 2, [0, 1]:
        tensor = mw.read(path, header=header)
        assert is_exactly(tensor, x) and tensor.modes == ("pt", "time", "bench", "side")
    save(pd.DataFrame(x[..., 0].reshape(8, 3), rows, list("xyz")), path)
    assert is_exactly(mw.read(path), x[..., 0])


def test_a_row_of_the_header_that_only_describes_the_columns_is_an_annotation(path):
    tensor = mw.read(write(path, [["", "ctl", "", "trt", ""], HEADER, *ROWS]), header=2)
    assert is_exactly(tensor, X) and tensor.names[1] == tuple(HEADER[1:])
    assert list(tensor.annotations[1]["header row 1"]) == ["ctl", "ctl", "trt", "trt"]


def test_a_table_that_lists_its_zeros_has_missing_cells_where_rows_are_absent():
    x = RNG.poisson(1.5, (6, 5, 3)).astype(float)
    x[[1, 4], :, 2] = np.nan
    index = pd.MultiIndex.from_product([list("abcdef"), list("vwxyz"), ["v1", "v2", "v3"]])
    frame = pd.Series(x.ravel(), index, name="count").dropna().rename_axis(["who", "taxon", "at"])
    assert is_exactly(mw.as_tensor(frame.reset_index()), x)
    assert mw.as_tensor(frame[frame > 0].reset_index()).n_missing == 0


def test_dummies_durations_and_settings_have_their_roles():
    frame = pd.DataFrame({"smoker": ["no", "yes"] * 6, "u": X[:, 0]})
    assert mw.as_tensor(pd.get_dummies(frame)).names[1] == ("u", "smoker_no", "smoker_yes")
    tensor = mw.as_tensor(frame.assign(since=pd.to_timedelta(X[:, 1] * 24, "h")))
    np.testing.assert_allclose(tensor.to_numpy(), X[:, :2])
    assert "durations, in days: since" in tensor.notes
    wells = pd.DataFrame({"well": np.repeat(list("abcd"), 3), "time": [0, 5, 9] * 4})
    wells = wells.assign(dose=np.repeat([0, np.nan], 6), od=X[:, 0], gfp=X[:, 1])
    assert is_exactly(mw.as_tensor(wells), X[:, :2].reshape(4, 3, 2))


def test_bare_lists_of_cells(tmp_path):
    x = RNG.integers(1, 6, (20, 30)) * (RNG.random((20, 30)) < 0.4)
    cells = [[i, j, x[i, j]] for i, j in zip(*np.nonzero(x))]
    path = write(tmp_path / "list.csv", [[20, 30, 3], *cells])
    assert is_exactly(mw.read(path, absent="zero"), x)
    write(path, [[*cell, 1_500_000_000 + RNG.integers(10**7)] for cell in cells])
    assert is_exactly(mw.read(path), np.where(x > 0, x, np.nan))
    with pytest.raises(mw.InputError, match="numbered from 1.*Choose from: 1, 2, 3, 4"):
        mw.read(path, modes=["0", "1"])


def test_four_digits_in_a_row_show_that_no_mark_groups_thousands(tmp_path):
    rows = [
        ["gene", "length", "s1"],
        ["a", 2591, "8.145"],
        ["b", 3721, "11.250"],
        ["c", 905, "6.004"],
    ]
    assert mw.read(write(tmp_path / "x.tsv", rows)).to_numpy()[:, 1].tolist() == [
        8.145,
        11.25,
        6.004,
    ]


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    book = openpyxl.load_workbook(path := write(tmp_path / "x.xlsx", [HEADER, *ROWS[:3]]))
    hidden = book.create_sheet("old")
    hidden.sheet_state = "hidden"
    for row in [HEADER, *ROWS]:
        hidden.append(row)
    book.save(path)
    assert (mw.read(path).shape, mw.read(path, sheet="old").shape) == ((3, 4), (12, 4))


def test_advice_on_margins_keeps_the_respondents_who_gave_no_number(tmp_path):
    ages = ["refused" if i in (0, 7, 39) else 20 + i for i in range(40)]
    rows = [
        f"{'yes' if i % 2 else 'no'},{'abc'[i % 3]},{'xy'[i % 5 > 1]},{'uv'[i % 7 > 2]},{age}"
        for i, age in enumerate(ages)
    ]
    lines = ["Q1,Q2,Q3,Q4,Q5", "Smoke?,Job?,Site?,Arm?,Age?", *rows, "Total responses: 40,,,,"]
    (tmp_path / "s.csv").write_text("\n".join(lines))
    with pytest.raises(mw.InputError) as refusal:
        mw.read(tmp_path / "s.csv")
    wanted = {"skip_after_header": 1, "skip_footer": 1, "na_values": ["refused"]}
    assert refusal.value.remedies[0] == wanted
