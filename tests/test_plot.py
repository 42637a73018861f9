import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import block_means, planted_counts, run, same_partitions
from matplotlib import pyplot
from matplotlib.text import Text
from scipy.stats.contingency import expected_freq
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA

import mwcluster as mw
from mwcluster.plot import kinds_for, rendered

HOSTILE = ["=1+1", "</script><img src=x>", "$x$", "[red]", r"$\broken{$", "a"]
X, LABELS = planted_counts((12, 9, 6))
DATA = mw.as_tensor(X, modes=[r"$\mode$", "b", "<c>"], names={1: HOSTILE + HOSTILE[:3], 2: HOSTILE})


def drawn(result, mode):
    frame = result.frame("slices")
    return np.argsort(frame["order"][frame["mode"] == result.modes[mode]].to_numpy())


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
    order = [drawn(result, mode) for mode in (0, 1)]
    np.testing.assert_allclose(image.get_array(), x[:, :, 4][np.ix_(*order)])
    assert image.norm.vmin == -image.norm.vmax


def test_plots_show_either_scale():
    x = X * np.logspace(0, 2, 6)
    result = mw.fit(x, "block", prepare="scale:2", n_clusters=(3, 3, "all"), random_state=0)
    order = np.ix_(drawn(result, 0), drawn(result, 1))
    for scale, unit in ("raw", 1), ("prepared", x[:, :, 0].std()):
        (image,) = result.plot("data", x, slices={2: 0}, scale=scale).axes[0].images
        np.testing.assert_allclose(image.get_array(), x[:, :, 0][order] / unit)
        (image,) = result.plot("blocks", modes=[0, 1], scale=scale).axes[0].images
        clusters = np.ix_(*(pd.unique(LABELS[d][drawn(result, d)]) for d in (0, 1)))
        expected = block_means(x[:, :, 0], LABELS[:2])[clusters]
        np.testing.assert_allclose(image.get_array(), expected / unit)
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
    with pytest.raises(mw.InputError, match="It has: blocks, profiles"):
        mw.fit(X, n_clusters=2).plot("path")
    with pytest.raises(mw.InputError, match="no option `colour`. It has: modes, scale"):
        mw.fit(X, n_clusters=2).plot("blocks", colour="red")


def test_counts_are_shown_as_their_departure_from_independence():
    x = X.sum(axis=2)
    result = mw.fit(x, "tau", random_state=0)
    expected = expected_freq(x)
    residuals = ((x - expected) / np.sqrt(expected))[np.ix_(drawn(result, 0), drawn(result, 1))]
    np.testing.assert_allclose(result.plot("data", x).axes[0].images[0].get_array(), residuals)


def test_names_cluster_numbers_and_annotations_stand_beside_their_rows():
    rows = [f"row {i}" for i in range(12)]
    data = mw.as_tensor(X[:, :, 0], names={0: rows})
    result, kinds = mw.fit(data, n_clusters=(2, 2), random_state=0), np.arange(12) < 5
    figure = result.plot("data", data, annotate={"kind": kinds}, dendrogram=True)
    order = drawn(result, 0)
    assert [t.get_text() for t in figure.axes[0].get_yticklabels()] == [rows[i] for i in order]
    bar, strip = (
        a for a in figure.axes if a.images and a.images[0].get_array().shape == (12, 1, 4)
    )
    colours = [tuple(colour) for colour in bar.images[0].get_array()[:, 0]]
    assert same_partitions([pd.factorize(pd.Series(colours))[0]], [kinds[order]])
    for text in strip.texts:
        assert result.labels[0][order[int(text.get_position()[1])]] == int(text.get_text())


def test_profiles_and_scores_draw_their_frames():
    result = mw.fit(X, n_clusters=3, random_state=0)
    frame = result.frame("profiles").query("mode == 'mode_1' and other_mode == 'mode_2'")
    for data in None, X:
        lines = result.plot("profiles", data, mode=1, along=2).axes[0].lines
        np.testing.assert_allclose(np.ravel([line.get_ydata() for line in lines]), frame["mean"])
    points = result.plot("scores", mode=1).axes[0].collections[0].get_offsets()
    expected = PCA(2).fit_transform(result.points(1))
    np.testing.assert_allclose(abs(points), abs(expected), atol=1e-8)


def test_many_panels_wrap_and_keep_their_size():
    x = np.random.default_rng(0).normal(size=(30, 20, 14))
    figure = mw.fit(x, "block", n_clusters=(2, 2, "all"), random_state=0).plot("data", x)
    boxes = [axes.get_window_extent() for axes in figure.axes[:14]]
    assert len({box.y0 for box in boxes}) > 2
    assert min(box.width for box in boxes) > 1.5 * figure.dpi


def test_letters_that_the_font_lacks_get_a_warning():
    data = mw.as_tensor(X[:, :, 0], names={1: list("甲乙丙丁戊己庚辛壬")})
    with pytest.warns(mw.FitWarning, match="The font lacks"):
        rendered(mw.fit(data, n_clusters=2), "data", data)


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
    assert "<title>" + ",".join(["true"] * 7) + "</title>" in dom
    assert 'alt="Coarser and finer levels"' in dom
    assert "<output>3 of 27 rows</output>" in dom
    assert "<td>&lt;/script&gt;&lt;img src=x&gt;</td>" in dom


def test_a_panels_title_names_its_members_only_if_they_fit_whole():
    x = np.random.default_rng(0).normal(size=(8, 7, 5)) + 9 * np.array([0, 0, 0, 1, 1])
    names = [None, None, ["zinc", "copper", "lead", "tin", "iron"]]
    data = mw.as_tensor(x, modes=["site", "month", "pollutant"], names=names)
    figure = mw.fit(data, n_clusters=(1, 1, 2), random_state=0).plot("data", data)
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert {"pollutant cluster 0: n=3", "pollutant cluster 1: tin, iron"} <= texts
