import io
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import planted_counts, run_r
from hypothesis import given, settings
from hypothesis import strategies as st

import mwcluster as mw
from mwcluster.registry import registry
from mwcluster.results.frames import KINDS

FIXTURES = Path(__file__).parent.parent / "fixtures"
X, LABELS = planted_counts((12, 9, 6))
HOSTILE = ["=1+1", "<script>", "$x$", "[red]", "@SUM(A1)", "-2+3", '");q("', "NA", "é\x1b[31m"]


@pytest.fixture(scope="module")
def result():
    return mw.fit(mw.as_tensor(X, names={1: HOSTILE}), n_clusters=3, random_state=0)


@given(
    st.sampled_from(list(mw.methods()["name"])),
    st.integers(0, 99),
    st.lists(st.text(max_size=4), min_size=5, max_size=5),
)
def test_results_round_trip(tmp_path_factory, method, seed, names):
    x = mw.as_tensor(np.random.default_rng(seed).poisson(3, (7, 5, 3)), names={1: names})
    saved = mw.fit(x, method, random_state=seed)
    saved.save(path := tmp_path_factory.getbasetemp() / "fit.mwc")
    loaded = mw.load(path)
    for kind in KINDS:
        pd.testing.assert_frame_equal(loaded.frame(kind), saved.frame(kind))
    np.testing.assert_array_equal(loaded.fitted(), saved.fitted())
    np.testing.assert_array_equal(loaded.transform(x), saved.transform(x))
    assert (loaded.axes, repr(loaded.params), repr(loaded.diagnostics)) == (
        saved.axes,
        repr(saved.params),
        repr(saved.diagnostics),
    )


@pytest.mark.parametrize("method", [path.stem[3:] for path in sorted(FIXTURES.glob("v1-*.mwc"))])
def test_a_version_1_file_opens_whole_without_its_plugin(monkeypatch, method):
    """Each file is `mw.fit(X, method, n_clusters=3, random_state=0)` as format version 1 stored it."""
    monkeypatch.setitem(registry().items, "method", {})
    loaded = mw.load(FIXTURES / f"v1-{method}.mwc")
    assert (loaded.method, loaded.params["n_clusters"]) == (method, (3, 3, 3))
    for mode in range(3):
        np.testing.assert_array_equal(loaded.labels[mode], LABELS[mode])
        np.testing.assert_array_equal(loaded.predict(X, mode), LABELS[mode])
    assert np.std(X - loaded.fitted()) < 0.3 * X.std()
    assert loaded.notes == () and not loaded.preparation
    assert (
        loaded.frame("modes")["n_clusters"].tolist() == [3, 3, 3]
        and "3 clusters" in loaded.summary()
    )
    assert sum(len(loaded.frame(kind)) > 0 for kind in KINDS) >= 4


@pytest.mark.parametrize("name", ["default", "hopca", "coco", "cut", "tau"])
def test_a_version_2_file_opens_whole_and_predicts_as_it_did(name, tmp_path):
    """The answers are those that the release of format 2 gave for the same files."""
    answers = np.load(FIXTURES / "v2-answers.npz")
    new = answers["new_counts" if name == "tau" else "new"]
    opened = mw.load(FIXTURES / f"v2-{name}.mwc")
    opened.save(tmp_path / "again.mwc")
    for loaded in opened, mw.load(tmp_path / "again.mwc"):
        np.testing.assert_array_equal(loaded.labels[0], answers[f"{name}_labels"])
        np.testing.assert_array_equal(loaded.predict(new), answers[f"{name}_predicted"])
        np.testing.assert_array_equal(loaded.cut({0: 2}).labels[0], answers[f"{name}_two"])
        np.testing.assert_allclose(loaded.fitted()[:5], answers[f"{name}_fitted"])
        modes = loaded.frame("modes")
        np.testing.assert_allclose(modes["silhouette"], answers[f"{name}_silhouettes"])
        assert set(modes["found_by"]) == {"graph" if name in ("default", "cut") else name}
        assert loaded.frame("levels")["n_clusters"].tolist() == list(loaded.n_clusters)
        assert "an earlier release" in loaded.procedure()
        assert sum(len(loaded.frame(kind)) > 0 for kind in KINDS) >= 10


def test_a_newer_file_says_to_upgrade(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "fit.mwc", "w") as archive:
        archive.writestr("manifest.json", json.dumps({"format": "mwcluster-result", "version": 4}))
    with pytest.raises(mw.InputError, match="version 4.*Upgrade"):
        mw.load(path)


@settings(max_examples=200)
@given(st.floats(0, 1), st.integers(1, 255), st.booleans())
def test_a_damaged_file_is_refused_or_the_damage_is_to_nothing_that_is_read(where, bits, cut):
    content = bytearray((FIXTURES / "v1-block.mwc").read_bytes())
    content[at := int(where * (len(content) - 1))] ^= bits
    try:
        loaded = mw.load(io.BytesIO(content[:at] if cut else content))
    except mw.InputError:
        return
    np.testing.assert_array_equal(loaded.fitted(), mw.load(FIXTURES / "v1-block.mwc").fitted())


@pytest.mark.parametrize(
    ("name", "broken"),
    [("fit.mwc", "numpy.lib.format.write_array"), ("frames", "pandas.DataFrame.to_csv")],
)
def test_an_interrupted_write_leaves_the_earlier_output_whole(
    tmp_path, monkeypatch, result, name, broken
):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    write = result.save if name.endswith(".mwc") else result.export
    write(tmp_path / name)
    before = contents()
    monkeypatch.setattr(broken, interrupt)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / name)
    assert contents() == before


@given(st.lists(st.text('ab é,"=+-@<$1', min_size=1, max_size=4), min_size=9, max_size=9))
def test_exports_round_trip(tmp_path_factory, names):
    fitted, folder = (
        mw.fit(mw.as_tensor(X, names={1: names}), n_clusters=3, n_init=1),
        tmp_path_factory.mktemp("out"),
    )
    fitted.export(folder)
    fitted.export(folder / "fit.xlsx")
    text = {"dtype": {"name": "str"}, "keep_default_na": False}
    from_csv = pd.read_csv(folder / "clusters.csv", **text)
    from_csv["name"] = from_csv["name"].str.removeprefix("'")
    for back in from_csv, pd.read_excel(folder / "fit.xlsx", "clusters", **text):
        pd.testing.assert_frame_equal(back, fitted.frame("clusters"))
    np.testing.assert_allclose(pd.read_csv(folder / "blocks.csv")["mean"], fitted.core.ravel())


def test_no_name_becomes_a_formula(tmp_path, result):
    result.export(tmp_path / "fit.xlsx")
    result.export(tmp_path / "clusters.csv")
    cells = [row[2] for row in openpyxl.load_workbook(tmp_path / "fit.xlsx")["clusters"]]
    assert {cell.data_type for cell in cells} == {"s"} and cells[13].value == "=1+1"
    assert not pd.read_csv(tmp_path / "clusters.csv")["name"].str.match("[=@+-]").any()


def test_r_reads_the_rds_export(tmp_path, result):
    result.export(tmp_path / "fit.rds")
    printed = run_r(
        "x <- readRDS('fit.rds'); stopifnot(is.data.frame(x$tuning), is.na(x$tuning$error));"
        "cat(x$clusters$name[13:20], x$clusters$cluster[1:4], sep = '\n')",
        tmp_path,
    )
    assert printed.splitlines() == [*HOSTILE[:8], "1", "2", "3", "1"]
