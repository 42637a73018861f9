"""What writing leaves on disk and on the terminal."""

import numpy as np
import pandas as pd
import pytest

import mwcluster as mw
from mwcluster.cli import main

X = mw.simulate.block_tensor((12, 8), 2, 0.1, random_state=0).data


@pytest.fixture(scope="module")
def result():
    return mw.fit(X, "block", n_clusters=2, random_state=0)


def test_saving_keeps_a_files_mode_and_takes_the_longest_names(result, tmp_path):
    for name in "private.mwc", "é" * 123 + ".mwc":
        (path := tmp_path / name).touch(0o600)
        result.save(path)
        assert path.stat().st_mode & 0o777 == 0o600
        assert mw.load(path).n_clusters == (2, 2)


def test_an_export_removes_only_the_frames_of_an_earlier_one(result, tmp_path):
    mw.fit(X, "hopca", n_components=1, random_state=0).export(tmp_path)
    assert (tmp_path / "loadings.csv").exists()
    (tmp_path / "components.csv").write_text("my,own\n")
    result.export(tmp_path)
    assert not (tmp_path / "loadings.csv").exists()
    assert (tmp_path / "components.csv").read_text() == "my,own\n"


def test_a_tsv_is_a_file_of_the_clusters(result, tmp_path):
    result.export(tmp_path / "c.tsv")
    written = pd.read_csv(tmp_path / "c.tsv", sep="\t")
    np.testing.assert_array_equal(written["cluster"], np.concatenate(result.labels))


def test_the_names_of_groups_stay_text_in_a_header_and_on_the_terminal(tmp_path, capsys):
    frame = pd.DataFrame(X).add_prefix("c").assign(g=["=1+1", "\x1b[31mred"] * 6)
    frame.to_csv(tmp_path / "x.csv", index=False)
    out = tmp_path / "out"
    assert main(["fit", str(tmp_path / "x.csv"), "--groups", "g", "--out", str(out)]) == 0
    assert "\x1b" not in capsys.readouterr().out
    assert "'=1+1" in (out / "agreement.csv").read_text().splitlines()[0]
    assert "\x1b" not in repr(mw.as_tensor(X, modes=["\x1b[31m", "b"]))


def test_an_error_offers_no_empty_list():
    with pytest.raises(mw.InputError, match="There is none to choose from"):
        mw.unregister("nothing")
