"""Tables as people, spreadsheets and R save them."""

import csv
import gzip
import io

import numpy as np
import openpyxl
import pytest
from helpers import run_r

import mwcluster as mw

GENES = ["007", "NA", "1e5", "SEPT2", "2024-01-02", "Zürich"]
VALUES = np.random.default_rng(0).normal(0, 2000, (6, 4, 3)).round(2)
TABLES = {
    "long": [["gene", "site", "day", "level"]]
    + [[GENES[i], f"s{j}", f"{k + 9}", VALUES[i, j, k]] for i, j, k in np.ndindex(VALUES.shape)],
    "wide": [["gene", "s0", "s1", "s2", "s3"]]
    + [[g, *row] for g, row in zip(GENES, VALUES[:, :, 0])],
}
EXPECTED = {"long": VALUES, "wide": VALUES[:, :, 0]}


def as_text(rows, delimiter=",", number=str, cell=str, **options):
    text = io.StringIO()
    rows = [[cell(number(c) if isinstance(c, float) else c) for c in row] for row in rows]
    csv.writer(text, delimiter=delimiter, **{"lineterminator": "\n", **options}).writerows(rows)
    return text.getvalue()


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def with_gaps(rows):
    return [rows[0], [], *rows[1:3], [""] * len(rows[0]), *rows[3:], []]


WAYS = {
    "clean": lambda t: as_text(t).encode(),
    "byte-order mark": lambda t: as_text(t).encode("utf-8-sig"),
    "utf-16": lambda t: as_text(t, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: as_text(t).encode("utf-16-le"),
    "windows-1252": lambda t: as_text(t).encode("cp1252"),
    "crlf": lambda t: as_text(t, lineterminator="\r\n").encode(),
    "gzip": lambda t: gzip.compress(as_text(t).encode()),
    "decimal commas": lambda t: as_text(t, ";", lambda v: str(v).replace(".", ",")).encode(),
    "thousands": lambda t: as_text(t, number="{:,}".format).encode(),
    "european thousands": lambda t: as_text(t, ";", european).encode(),
    "spaces": lambda t: as_text(t, " ").encode(),
    "quoted": lambda t: as_text(t, quoting=csv.QUOTE_ALL).encode(),
    "padded": lambda t: as_text(t, cell=" {}  ".format).encode(),
    "empty rows": lambda t: as_text(with_gaps(t)).encode(),
    "empty columns": lambda t: as_text([[*row, "", ""] for row in t]).encode(),
    "title": lambda t: as_text([["Levels by gene"], [], *t]).encode(),
    "padded title": lambda t: as_text([["Levels", *[""] * (len(t[0]) - 1)], *t]).encode(),
    "title with commas": lambda t: b"Levels, by gene, 2024\n" + as_text(t).encode(),
}


def assert_is(tensor, layout):
    np.testing.assert_array_equal(tensor.to_numpy(), EXPECTED[layout])
    assert (tensor.modes[0], tensor.names[:2]) == ("gene", (tuple(GENES), ("s0", "s1", "s2", "s3")))


@pytest.fixture(params=["pandas", "pyarrow"])
def read(tmp_path, monkeypatch, request):
    if request.param == "pyarrow":  # which otherwise parses only large files
        monkeypatch.setattr("mwcluster.io.delimited._ARROW_BYTES", 0)

    def read(content, **options):
        (path := tmp_path / "table.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return mw.read(path, **options)

    return read


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("layout", TABLES)
def test_text_reads_as_the_clean_file(read, layout, way):
    assert_is(read(WAYS[way](TABLES[layout])), layout)


WORKBOOKS = {
    "clean": lambda t: t,
    "title": lambda t: [["Levels"], [], *t],
    "empty rows": with_gaps,
    "margin": lambda t: [[None, *row] for row in t],
    "numbers as text": lambda t: [
        [f" {european(c)} " if isinstance(c, float) else c for c in row] for row in t
    ],
}


@pytest.mark.parametrize("way", WORKBOOKS)
@pytest.mark.parametrize("layout", TABLES)
def test_a_workbook_reads_as_the_clean_file(tmp_path, layout, way):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    sheet = book.create_sheet("data")
    for row in WORKBOOKS[way](TABLES[layout]):
        sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    assert_is(tensor := mw.read(tmp_path / "table.xlsx"), layout)
    assert any("sheet: data (guessed" in note for note in tensor.notes)
    sheet.cell(sheet.max_row, sheet.max_column, "=1+1")
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(mw.InputError, match="formula"):
        mw.read(tmp_path / "table.xlsx")


def test_files_that_r_wrote(tmp_path):
    run_r(
        """
        x <- array(1:24 / 4, 2:4, list(a = c("p", "q"), b = c("NA", "007", "z"), c = 1:4))
        x[2, 1, 1] <- NA
        tables <- list(long = as.data.frame(as.table(x)), wide = x[, , 1])
        for (layout in names(tables)) for (writer in c("write.csv", "write.csv2", "write.table", "saveRDS"))
          get(writer)(tables[[layout]], paste0(layout, writer, if (writer == "saveRDS") ".rds" else ".txt"))
        dimnames(x)[2] <- list(NULL)
        saveRDS(x, "array.rds")
        counts <- Matrix::sparseMatrix(1:2, 2:3, x = c(5, 7))
        save(counts, HairEyeColor, file = "both.rda")
        """,
        tmp_path,
    )
    x = np.arange(1, 25).reshape((2, 3, 4), order="F") / 4
    x[1, 0, 0] = np.nan
    for layout, expected in ("long", x), ("wide", x[:, :, 0]):
        assert len(files := list(tmp_path.glob(f"{layout}*"))) == 4
        for file in files:
            np.testing.assert_array_equal((tensor := mw.read(file)).to_numpy(), expected, file.name)
            assert tensor.names[:2] == (("p", "q"), ("NA", "007", "z"))
    assert mw.read(tmp_path / "array.rds").names == (("p", "q"), None, ("1", "2", "3", "4"))
    assert mw.read(tmp_path / "both.rda", key="counts").to_numpy().tolist() == [
        [0, 5, 0],
        [0, 0, 7],
    ]
    assert mw.read(tmp_path / "both.rda", key="HairEyeColor").total() == 592
    assert "`key` may also be counts" in mw.read(tmp_path / "both.rda").notes[0]


def test_the_words_for_missing(read):
    tensor = read("g,a,b,c\nx,NA,NaN,1\ny,#N/A,,2\n")
    np.testing.assert_array_equal(tensor.to_numpy(), [[np.nan, np.nan, 1], [np.nan, np.nan, 2]])


def test_absent_and_repeated_keys(read):
    counts = "a,b,n\nx,p,1\nx,q,2\ny,q,3\nx,p,4\n"
    assert (tensor := read(counts)).to_numpy().tolist() == [[5, 2], [0, 3]]
    assert (tensor.storage, "absent combinations: 1, zero (guessed)" in tensor.notes) == (
        "sparse",
        True,
    )
    with pytest.raises(mw.InputError, match="a='x', b='p'.*`aggregate`"):
        read(counts.replace("4", "4.5"))
    np.testing.assert_array_equal(
        read(counts.replace("4", "4.5"), aggregate="max").to_numpy(), [[4.5, 2], [np.nan, 3]]
    )


def test_a_table_that_could_be_long_or_wide_reports_its_guess(read):
    text = "i,j,x\n1,1,5\n1,2,6\n2,1,7\n2,2,8\n"
    assert (read(text).shape, read(text).notes[0]) == ((2, 2), "layout: long (guessed)")
    assert read(text, layout="wide").shape == (4, 3)


@pytest.mark.parametrize(
    ("text", "shape", "columns"),
    [
        ("1.5,2\n3,4\n5,6\n", (3, 2), None),
        ("0,1,2\n3,4,5\n7,6,1\n", (2, 3), ("0", "1", "2")),
        ("g,2001,2002\nx,9,4\ny,5,6\n", (2, 2), ("2001", "2002")),
        ("x,p,1\nx,q,2\ny,p,3\n", (2, 2), ("p", "q")),
        ("id,a,b\n17,0.5,1\n4,2,3\n", (2, 2), ("a", "b")),
        ("g,about,a,b\nx,one,1,2\ny,two,3,4\n", (2, 2), ("a", "b")),
    ],
)
def test_headers_and_row_names_are_recognised(read, text, shape, columns):
    assert (read(text).shape, read(text).names[1]) == (shape, columns)


def test_text_columns_may_stand_anywhere_in_a_wide_table(read):
    tensor = read("a,b,gene,remark\n1.5,2,x,ok\n3,4,y,ok\n5,6,z,redo\n", layout="wide")
    assert (tensor.names, tensor.notes[-1]) == ((("x", "y", "z"), ("a", "b")), "left out: remark")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("g,a,b\nx,1,2\ny,3,4\nTotal,4,6\n", "totals"),
        ("a,b,n\nx,p,1\nX,q,2\ny,p,3\n", "'x' and 'X'"),
    ],
)
def test_likely_slips_get_a_warning(read, text, cause):
    with pytest.warns(mw.FitWarning, match=cause):
        read(text)


def test_an_encoding_that_cannot_be_known_is_asked_for(read):
    text = "g,a,b\nМосква,1,2\nКазань,3,4\n"
    with pytest.raises(mw.InputError, match="Line 2.*`encoding`"):
        read(text.encode("cp1251"))
    assert read(text.encode("cp1251"), encoding="cp1251").names[0] == ("Москва", "Казань")
    with pytest.raises(mw.InputError, match="stray byte on line 4"):
        read(text.encode() + b"\xe9,5,6\n")


LONG_HEAD = "a,b,v\n" + "".join(f"x{i},y{i % 7},{i}.5\n" for i in range(3000))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("g,a,b\n", "line 1"),
        ("g,a,b\nx,1,2\ny,3\nz,5,6\n", "Line 3 .* column 3"),
        ("g,a,b\nx,1,2\ny,3,4,5\nz,5,6\n", "Line 3 .* column 4"),
        ("g,a,b\nx,1,2\n\ny,oops,4\nz,5,6\n", r"Line 4, column 2 \(a\) holds 'oops'"),
        ("g;a;b\nx;1,234;2\ny;3;4\n", "`decimal`"),
        ("a,b,n\nx,p,1\n,q,2\ny,q,3\n", "Line 3 has no key"),
        (LONG_HEAD + "x1,y2", "Line 3002 .* column 3"),
        (LONG_HEAD + "x1,y2,1,2\n", "Line 3002 .* column 4"),
        (LONG_HEAD + "x1,y2,high\n", r"Line 3002, column 3 \(v\)"),
        (LONG_HEAD + 'x1,"y2', "Line 3002"),
    ],
    ids=range(11),
)
def test_a_broken_file_gives_the_line_and_column(read, text, cause):
    with pytest.raises(mw.InputError, match=cause):
        read(text)
