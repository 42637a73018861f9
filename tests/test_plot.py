import os
import re
import shutil

import numpy as np
import pytest
from helpers import block_means, planted_counts, run
from matplotlib import pyplot
from matplotlib.text import Text
from sklearn.datasets import load_wine

import mwcluster as mw
from mwcluster.plot import kinds_for, rendered

HOSTILE = ["=1+1", "</script><img src=x>", "$x$", "[red]", r"$\broken{$", "a"]
X, LABELS = planted_counts((12, 9, 6))
DATA = mw.as_tensor(X, modes=[r"$\mode$", "b", "<c>"], names={1: HOSTILE + HOSTILE[:3], 2: HOSTILE})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("method", ["block", "coco", "tau", "hopca", "sparse_hooi", "cp_kmeans"])
def test_every_plot_draws_and_no_name_is_mathtext(method):
    result = mw.fit(DATA, method, random_state=0)
    for kind in kinds_for(result, has_data=True):
        figure = result.plot(kind, DATA)
        figure.canvas.draw()
        ours = [t for t in figure.findobj(Text) if re.search(r"\$x|broken|\\mode", t.get_text())]
        assert not any(text.get_parse_math() for text in ours)


@pytest.mark.parametrize("method", ["block", "coco", "tau", "hopca"])
@pytest.mark.parametrize("shape", [(1, 4), (3, 2, 2, 2)])
def test_a_fit_with_nothing_to_show_still_plots(method, shape):
    result = mw.fit(data := np.ones(shape), method, random_state=0)
    assert all(
        rendered(result, kind, data).startswith(b"\x89PNG") for kind in kinds_for(result, True)
    )


def test_the_picture_is_the_data_sorted_by_cluster_and_centred_at_zero():
    x = X - 10
    result = mw.fit(x, n_clusters=3, random_state=0)
    (image,) = result.plot("data", x, slices={2: 4}).axes[0].images
    order = [np.argsort(z, kind="stable") for z in LABELS[:2]]
    np.testing.assert_allclose(image.get_array(), x[:, :, 4][np.ix_(*order)])
    assert image.norm.vmin == -image.norm.vmax


def test_plots_show_either_scale():
    x = X * np.logspace(0, 2, 6)
    result = mw.fit(x, "block", prepare="scale:2", n_clusters=(3, 3, "all"), random_state=0)
    order = np.ix_(*(np.argsort(z, kind="stable") for z in LABELS[:2]))
    for scale, unit in ("raw", 1), ("prepared", x[:, :, 0].std()):
        (image,) = result.plot("data", x, slices={2: 0}, scale=scale).axes[0].images
        np.testing.assert_allclose(image.get_array(), x[:, :, 0][order] / unit)
        (image,) = result.plot("blocks", modes=[0, 1], scale=scale).axes[0].images
        np.testing.assert_allclose(image.get_array(), block_means(x[:, :, 0], LABELS[:2]) / unit)
    with pytest.raises(mw.InputError, match="prepared, raw"):
        result.plot("data", x, scale="log")


def test_the_tuning_plot_marks_the_size_that_separation_chose():
    result = mw.fit(load_wine().data, random_state=0)
    assert result.plot("tuning").axes[0].lines[-1].get_xdata().tolist() == [3]


def test_large_sparse_data_is_binned():
    data = mw.simulate.count_tensor((20_000, 30_000), 3, 200_000, random_state=0).data
    (image,) = (
        mw.fit(data, "tau", n_init=1, refine=False, random_state=0)
        .plot("data", data)
        .axes[0]
        .images
    )
    assert max(image.get_array().shape) < 200


def test_a_plot_that_does_not_apply_says_which_do():
    with pytest.raises(mw.InputError, match="It has: blocks, tuning"):
        mw.fit(X, n_clusters=2).plot("dendrogram")


def test_names_stay_text_in_a_notebook():
    assert "&lt;c&gt;" in mw.fit(DATA, n_clusters=2)._repr_html_()


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_report_searches_in_a_browser_and_needs_nothing_else(tmp_path):
    mw.fit(DATA, "tau", random_state=0).report(page := tmp_path / "report.html", DATA)
    assert not re.search(r'(src|href)="(?!data:)', page.read_text())
    probe = """<script>
      const box = document.querySelector("#clusters input");
      box.value = "<IMG cluster=1";
      box.dispatchEvent(new Event("input"));
      addEventListener("load", () => document.title = [...document.images].map(i => i.naturalWidth > 0));
    </script>"""
    page.write_text(page.read_text() + probe)
    flags = "headless disable-gpu no-first-run disable-background-networking disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (os.geteuid() == 0)
    dom = run(
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
        page.as_uri(),
    )
    assert "<title>true,true,true</title>" in dom
    assert "<output>3 of 27 rows</output>" in dom
    assert "<td>&lt;/script&gt;&lt;img src=x&gt;</td>" in dom
