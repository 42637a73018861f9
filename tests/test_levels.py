"""Levels, borders and the methods paragraph, for every kind of method."""

import functools
import io
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from helpers import block_means, same_partitions
from scipy.cluster.hierarchy import fcluster, is_monotonic, is_valid_linkage
from sklearn.datasets import load_wine
from sklearn.metrics import adjusted_rand_score as ari

import mwcluster as mw
from mwcluster.io.saved import write_result

# Two families of three kinds each, and each kind in two variants.
VARIANTS = np.arange(360) % 12
TRUTHS = {2: VARIANTS // 6, 6: VARIANTS // 2, 12: VARIANTS}
RNG = np.random.default_rng(0)
PROFILES = sum(RNG.normal(0, sd, (k, 40))[TRUTHS[k]] for k, sd in ((2, 1.0), (6, 0.6), (12, 0.4)))
X = PROFILES + RNG.normal(0, 0.25, PROFILES.shape)
COUNTS = RNG.poisson(30 * np.exp(PROFILES / 2))
METHODS = ["graph", "block", "coco", "hopca", "tau", "latent_block", "mode_kmeans"]


@functools.cache
def fitted(method):
    """The data, and a fit at the middle level."""
    data = COUNTS if method == "tau" else X
    sizes = {0: 6} if method in ("coco", "hopca", "tau") else {0: 6, 1: "all"}
    return data, mw.fit(data, method, n_clusters=sizes, random_state=0)


def sizes_of_levels(result, mode=0):
    frame = result.frame("levels")
    return frame.loc[frame["mode"] == result.modes[mode], "n_clusters"].tolist()


def reloaded(result):
    write_result(result, stream := io.BytesIO())
    return mw.load(stream)


@pytest.mark.parametrize("method", ["graph", "block", "hopca", "tau", "mode_kmeans"])
def test_the_levels_are_the_planted_ones(method):
    _, result = fitted(method)
    found = [result.cut({0: k}).labels[0] for k in sizes_of_levels(result)]
    for k in 6, 12:
        assert max(ari(TRUTHS[k], labels) for labels in found) > 0.9
    assert ari(TRUTHS[2], result.cut({0: 2}).labels[0]) == 1


@pytest.mark.parametrize("method", METHODS)
def test_levels_are_cuts_of_the_linkage_also_after_loading(method):
    _, result = fitted(method)
    loaded = reloaded(result)
    pd.testing.assert_frame_equal(loaded.frame("levels"), result.frame("levels"))
    assert result.frame("levels").query("selected")["n_clusters"].tolist() == list(
        result.n_clusters
    )
    assert len(sizes_of_levels(result)) > 1
    for mode in 0, 1:
        sizes, tree = sizes_of_levels(result, mode), result.linkage(mode)
        assert len(sizes) <= 4 and is_valid_linkage(tree) and is_monotonic(tree)
        cuts = [loaded.cut({mode: k}).labels[mode] for k in sizes]
        assert same_partitions(cuts, [fcluster(tree, k, "maxclust") for k in sizes])
        for coarse, fine in itertools.pairwise(cuts):
            assert len(set(zip(coarse, fine))) == fine.max() + 1


@pytest.mark.parametrize("method", ["graph", "block", "hopca", "tau"])
def test_a_finer_level_is_a_whole_result(method):
    data, result = fitted(method)
    k = sizes_of_levels(result)[-1]
    finer = reloaded(reloaded(result).cut({0: 2}).cut({0: k}))
    assert k > 6 and same_partitions(finer.labels, result.cut({0: k}).labels)
    np.testing.assert_allclose(
        finer.frame("blocks")["mean"], block_means(data, finer.labels).ravel()
    )
    assert finer.frame("markers").query("mode == 'mode_0'")["cluster"].nunique() == k
    assert finer.frame("modes")["found_by"].tolist() == ["graph", method]
    assert finer.frame("levels").query("selected")["n_clusters"].iloc[0] == k
    assert np.mean(finer.predict(data) == finer.labels[0]) >= (1 if method == "graph" else 0.95)
    assert same_partitions(finer.cut({0: 6}).labels, result.labels)


def test_a_level_that_does_not_exist_is_a_clear_error():
    _, result = fitted("graph")
    most = sizes_of_levels(result)[-1]
    with pytest.raises(mw.InputError, match=f"finest level of 'mode_0' has {most} clusters"):
        result.cut({0: most + 1})


def test_coarse_levels_of_counts_join_the_topics_that_share_words():
    rng = np.random.default_rng(0)
    topics = np.repeat(np.arange(7), [150, 20, 20, 100, 20, 60, 20])
    genres = np.array([0, 0, 0, 1, 1, 2, 2])
    words = np.arange(1000) // 100
    rates = 0.01 + 0.1 * (words == np.arange(7)[:, None]) + 0.25 * (words == 7 + genres[:, None])
    result = mw.fit(rng.poisson(rates[topics]), "tau", n_clusters={0: 7}, random_state=0)
    assert result.n_clusters[0] == 7 and 3 in sizes_of_levels(result)
    assert ari(genres[topics], result.cut({0: 3}).labels[0]) > 0.95


def test_levels_show_in_the_summary_the_report_and_a_plot(tmp_path):
    _, result = fitted("graph")
    sizes = sizes_of_levels(result)
    line = "mode_0: " + ", ".join(f"[{k}]" if k == 6 else str(k) for k in sizes)
    result.report(tmp_path / "fit.html")
    assert all(
        line in text
        for text in (repr(result), result.summary(), (tmp_path / "fit.html").read_text())
    )
    (axes,) = result.plot("levels", mode=0).axes
    assert len(axes.patches) == sum(sizes)


def test_borders_say_which_neighbours_have_a_gap():
    rng = np.random.default_rng(0)
    labels = np.arange(1500) % 3
    x = np.outer(np.array([0, 3, 12])[labels], [1, 0, 0]) + rng.normal(size=(1500, 3))

    class Given(mw.Method):
        name = "given"

        def solve(self, tensor, rng):
            return mw.Candidate.from_labels(tensor, [labels, np.arange(3)])

    borders = mw.fit(x, Given).frame("borders").query("mode == 'mode_0'")
    assert borders[["cluster_a", "cluster_b", "separated"]].values.tolist() == [
        [0, 1, False],
        [1, 2, True],
    ]
    np.testing.assert_allclose(borders["width"], [3, 9], rtol=0.1)


@pytest.mark.parametrize(
    ("method", "author"),
    [
        ("graph", "Traag"),
        ("block", "Zeng"),
        ("coco", "Chi"),
        ("hopca", "Allen"),
        ("tau", "Battaglia"),
    ],
)
def test_the_procedure_cites_what_was_used_and_lists_what_it_cites(method, author):
    _, result = fitted(method)
    paragraph, references = result.procedure().split("\n\n")
    cited = set(re.findall(r"([A-Z]\w+)(?: and \w+| et al\.)? \d{4}\)", paragraph))
    assert cited == {line.partition(",")[0] for line in references.splitlines()}
    assert author in cited and ("Zeng" in cited) == (method == "block")
    assert "set beforehand for 'mode_0'" in paragraph
    assert reloaded(result).procedure() == result.procedure()


def test_the_procedure_follows_the_fit():
    wine = load_wine().data
    default = mw.fit(wine, random_state=5)
    for words in (
        "178 mode_0",
        "centred",
        "13 neighbours",
        "silhouette",
        "3 for 'mode_0'",
        "seed was 5",
    ):
        assert words in default.procedure()
    assert (
        "another cut" in default.cut({0: 2}).procedure()
        and "another cut" not in default.procedure()
    )
    assert (
        "mixture" in default.procedure()
        and "mixture" not in mw.fit(wine, "graph", prepare="auto", max_iter=0).procedure()
    )
    penalised = mw.tune(X, "block", "bic", penalty="l1", random_state=0).procedure()
    assert "penalty = l1" in penalised and "Schwarz" in penalised and "neighbour" not in penalised


def test_coco_does_not_credit_ebic_with_a_choice_that_it_did_not_make():
    real = mw.fit(load_wine().data, "coco", prepare="auto")
    assert "chosen by separation" in repr(real) and "BIC" not in real.procedure()
    blocks = mw.fit(mw.simulate.block_tensor((20, 15, 10), 2, random_state=0).data, "coco")
    assert "chosen by ebic" in repr(blocks)
