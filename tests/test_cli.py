from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import planted_counts
from sklearn.datasets import load_wine

import mwcluster as mw
from mwcluster.cli import main
from mwcluster.cli.settings import parse_grid, parse_settings

X, LABELS = planted_counts((12, 9, 6))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)
    names = ["[red]", "\x1b[31m", *"cdefghi"]
    pd.DataFrame(X[:, :, 0], columns=names).to_csv("wide.csv")


def test_fit_says_how_it_read_and_writes_everything(tmp_path, capsys):
    assert main(["fit", "wide.csv", "--set", "n_clusters=3,2", "--out", "out", "--report"]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("12 x 9", "missing cells: 0", "layout: wide", "[red]"))
    assert "\x1b" not in printed
    assert {"clusters.csv", "data.png", "report.html"} <= {
        p.name for p in (tmp_path / "out").iterdir()
    }
    assert mw.load("out/result.mwc").n_clusters == (3, 2)


def test_fit_explains_itself_and_takes_steps_and_ranges(capsys):
    load_wine(as_frame=True).data.to_csv("wine.csv", index=False)
    assert main(["fit", "wine.csv"]) == 0
    printed = capsys.readouterr().out
    assert "standardised" in printed and "mode_0: 3 clusters" in printed
    options = "--prepare log,center:1 --prepare scale:1 --set n_clusters.0=4..6 --out out"
    assert main(["fit", "wine.csv", *options.split()]) == 0
    result = mw.load("out/result.mwc")
    assert result.params["prepare"] == ("log", "center:mode_1", "scale:mode_1")
    assert result.n_clusters[0] in (4, 5, 6)


def test_the_kind_of_data_can_be_declared(capsys):
    assert main(["inspect", "x.npy", "--kind", "measurements"]) == 0
    assert "kind: measurements (declared by you)" in capsys.readouterr().out
    assert main(["fit", "x.npy", "--kind", "network"]) == 2
    assert "the same nodes" in capsys.readouterr().err


def test_out_never_overwrites_unless_told_to(tmp_path, capsys):
    assert main(["fit", "x.npy", "--method", "coco", "--out", "out"]) == 0
    (tmp_path / "out" / "mine.txt").write_text("kept")
    assert main(["fit", "x.npy", "--out", "out"]) == 2
    assert "--overwrite" in capsys.readouterr().err and mw.load("out/result.mwc").method == "coco"
    assert main(["fit", "x.npy", "--out", "out", "--overwrite"]) == 0
    assert (tmp_path / "out" / "mine.txt").exists() and not (tmp_path / "out" / "path.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit none.csv", "no file"),
        ("fit x.npy --method blok", "'block'"),
        ("fit x.npy --set n_clusters=2.7", "whole number"),
        ("fit x.npy --set n_clusters", "KEY=VALUE"),
        ("fit x.npy --sheet 1", "no option `sheet`"),
        ("fit x.npy --seed one", "--seed"),
        ("fit x.npy --out wide.csv", "it is a file"),
        ("fit x.npy --prepare logg", "'log'"),
        ("fit x.npy --set grid=3", "`grid`"),
        ("fitt", "fitt"),
    ],
)
def test_bad_input_is_one_line_and_status_2(capsys, arguments, cause):
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and cause in line


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("methods", "sparse_hooi"),
        ("methods coco", "gamma"),
        ("criteria", "holdout"),
        ("plugins", mw.__version__),
        ("compare x.npy --method block,tau", "ari_tau"),
    ],
)
def test_the_listings(capsys, arguments, expected):
    assert main(arguments.split()) == 0
    assert expected in capsys.readouterr().out


def test_settings_and_grids():
    typed = ["a=3,none,all", "b.gene=2.5", "b.1=l1", "c=true", "d=group:4"]
    assert parse_settings(typed, "") == {
        "a": [3, None, "all"],
        "b": {"gene": 2.5, "1": "l1"},
        "c": True,
        "d": "group:4",
    }
    assert parse_grid(["lam=2", "n_clusters.0=2..4"]) == {
        "lam": [2],
        "n_clusters": {"0": [2, 3, 4]},
    }


def test_levels_a_procedure_and_one_cluster_again(capsys):
    load_wine(as_frame=True).data.rename(index="w{}".format).to_csv("wine.csv")
    assert main(["fit", "wine.csv", "--cut", "0=2", "--procedure", "--out", "out"]) == 0
    printed = capsys.readouterr().out
    assert "method     graph" in printed and "[2], 3" in printed and "Traag" in printed
    first = mw.load("out/result.mwc")
    assert first.n_clusters[0] == 2
    assert Path("out/procedure.txt").read_text() == first.procedure() + "\n"
    assert Path("out/levels.csv").exists() and Path("out/levels.png").exists()

    options = "--clusters-of out/result.mwc --subset 0=1 --out again"
    assert main(["fit", "wine.csv", *options.split()]) == 0
    members = np.array(first.names[0])[first.labels[0] == 1]
    assert mw.load("again/result.mwc").names[0] == tuple(members)
    assert main(["fit", "wine.csv", "--subset", "1=ash,hue,alcohol", "--out", "few"]) == 0
    assert set(mw.load("few/result.mwc").names[1]) == {"ash", "hue", "alcohol"}

    assert main(["fit", "wine.csv", "--cut", "0=99"]) == 2
    assert main(["fit", "wine.csv", "--clusters-of", "out/result.mwc", "--subset", "0=2"]) == 2
    load_wine(as_frame=True).data.rename(index="v{}".format).to_csv("other.csv")
    assert main(["fit", "other.csv", "--clusters-of", "out/result.mwc", "--subset", "0=1"]) == 2
    errors = capsys.readouterr().err
    assert "not a fit of this file" in errors
    assert "finest level" in errors and "are 0 to 1" in errors
