"""What each cluster is, and how far to trust it, against direct calculations on the data."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, block_means, peak_bytes, planted_counts, same_partitions
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.special import xlogy
from sklearn import metrics
from sklearn.datasets import load_wine

import mwcluster as mw
from mwcluster.cli import main
from mwcluster.io.saved import write_result
from mwcluster.numerics.ward import ward_tree

METHODS = ["block", "coco", "tau", "hopca", "sparse_hooi", "latent_block", "cp_kmeans"]
X, LABELS = planted_counts((24, 16, 12), k=4)
WINE = load_wine(as_frame=True)


def reloaded(result):
    write_result(result, stream := io.BytesIO())
    return mw.load(stream)


@pytest.fixture(scope="module", params=METHODS)
def result(request):
    return reloaded(mw.fit(X, request.param, n_clusters=4, random_state=0))


@pytest.fixture(scope="module")
def wine():
    frame = WINE.data.assign(cultivar=np.array(list("ABC"))[WINE.target])
    return mw.fit(frame.set_axis([f"w{i}" for i in range(178)]), random_state=0)


def of_mode(frame, result, mode):
    return frame[frame["mode"] == result.modes[mode]]


def test_silhouettes_and_runners_up(result):
    frame = result.frame("slices")
    for mode, labels in enumerate(result.labels):
        own, points = of_mode(frame, result, mode), result.points(mode)
        assert_allclose(own["silhouette"], metrics.silhouette_samples(points, labels), atol=1e-6)
        assert own["silhouette"].mean() == pytest.approx(result.frame("modes")["silhouette"][mode])
        means = pd.DataFrame(metrics.pairwise_distances(points)).groupby(labels).mean().to_numpy()
        others = np.where(np.arange(len(means))[:, None] == labels, np.inf, means)
        assert_array_equal(own["runner_up"], others.argmin(axis=0))


def test_a_cut_is_scipys_and_has_the_means_of_the_data(result):
    for k in 1, 2, 3:
        coarse = reloaded(result.cut(k))
        trees = [result.linkage(mode) for mode in range(3)]
        assert all(hierarchy.is_valid_linkage(z) and hierarchy.is_monotonic(z) for z in trees)
        assert same_partitions(coarse.labels, [hierarchy.fcluster(z, k, "maxclust") for z in trees])
        assert coarse.n_clusters == (k, k, k)
        assert_allclose(coarse.core, block_means(X, coarse.labels))
        assert_array_equal(coarse.predict(X), coarse.labels[0])
    assert same_partitions(result.cut(3).cut(2).labels, result.cut(2).labels)
    assert result.cut({1: 2}).n_clusters == (4, 2, 4)


@pytest.mark.parametrize("method", ["block", "tau"])
def test_a_cut_has_the_findings_of_a_fit_with_its_labels(method):
    coarse = mw.fit(X, method, n_clusters=4, random_state=0).cut((3, 2, 2))
    fitted = coarse.fitted()
    if method == "block":
        terms, null = np.square(X - fitted), np.square(X - X.mean())
        loglik = -X.size / 2 * (np.log(2 * np.pi * terms.mean()) + 1)
    else:
        independent = np.einsum("iab,cjd,efk->ijk", X, X, X, optimize=True) / X.sum() ** 2
        terms, null = 2 * xlogy(X, X / fitted), 2 * xlogy(X, X / independent)
        from scipy.stats import poisson

        loglik = poisson.logpmf(X, fitted).sum()
    errors = of_mode(coarse.frame("slices"), coarse, 1)["error"]
    assert_allclose(errors, terms.mean(axis=(0, 2)))
    assert coarse.explained == pytest.approx(1 - terms.sum() / null.sum())
    assert coarse.loglik == pytest.approx(loglik)
    profiles = of_mode(coarse.frame("profiles"), coarse, 0).query("other_mode == 'mode_2'")
    expected = [X[coarse.labels[0] == k].mean(axis=(0, 1)) for k in range(3)]
    assert_allclose(profiles["mean"], np.ravel(expected))


def test_missing_counts_are_not_perfect_fits():
    rng = np.random.default_rng(0)
    x = rng.poisson(np.where(np.arange(60)[:, None] % 2 == np.arange(60) % 2, 9, 3)) * 1.0
    holed = np.where(rng.random(x.shape) < 0.5, np.nan, x)
    whole, half = (mw.fit(data, "tau", random_state=0) for data in (x, holed))
    errors = [fit.frame("slices")["error"].mean() for fit in (whole, half)]
    assert errors[1] == pytest.approx(errors[0], rel=0.1)
    assert half.explained == pytest.approx(whole.explained, abs=0.04)


def test_groups_with_numbers_for_names_are_matched_by_them():
    shuffled = mw.fit(WINE.data.sample(frac=1, random_state=0), random_state=0)
    assert shuffled.agreement(WINE.target).attrs["ari"] > 0.8
    with pytest.raises(mw.InputError, match="not slices of 'mode_0': '999'"):
        shuffled.agreement(WINE.target.rename({3: 999}))
    with pytest.raises(mw.InputError, match="out of order"):
        mw.fit(WINE.data, n_clusters=2).agreement(WINE.target[::-1])


def test_a_cut_cannot_split_the_finest_level(result):
    with pytest.raises(mw.InputError, match="The finest level of .* has 4 clusters"):
        result.cut(5)


@given(st.integers(2, 12), st.integers(0, 99))
def test_wards_tree_of_clusters_is_the_top_of_scipys_tree_of_their_points(k, seed):
    rng = np.random.default_rng(seed)
    centres, sizes = rng.normal(size=(k, 3)), rng.integers(1, 5, k)
    theirs = hierarchy.ward(np.repeat(centres, sizes, axis=0))
    assert_allclose(ward_tree(centres, sizes)[:, 2], theirs[-(k - 1) :, 2], rtol=1e-6)


def test_the_order_keeps_clusters_whole_and_follows_a_gradient():
    steps = np.random.default_rng(0).permutation(60)
    x = np.outer(steps, [1.0, 2, 3, 1])
    result = mw.fit(x, "block", n_clusters=(5, "all"), random_state=0)
    order = of_mode(result.frame("slices"), result, 0)["order"].to_numpy()
    assert (order == steps).all() or (order == 59 - steps).all()
    assert_array_equal(hierarchy.leaves_list(result.linkage(0)), np.argsort(order))


def test_markers_have_cohens_d_and_the_planted_ones_come_first():
    rng = np.random.default_rng(1)
    x, group = rng.normal(size=(90, 40)), np.arange(90) % 3
    x[group == 0, :2] += 6
    x[group == 1, 2:4] += 6
    x[group == 1, 4] -= 6
    x[rng.random(x.shape) < 0.05] = np.nan
    result = mw.fit(x, "block", init=[group, np.minimum(np.arange(40) // 2, 3)], random_state=0)
    assert same_partitions(result.labels[:1], [group])
    markers = of_mode(result.frame("markers"), result, 0)
    first, second = (markers[markers["cluster"] == k] for k in (0, 1))
    assert set(first["index"][:2]) == {0, 1}
    assert (set(second["index"][:2]), second["index"].iloc[-1]) == ({2, 3}, 4)
    column = pd.Series(x[:, 4]).dropna()
    own = group[column.index]
    within = (column - column.groupby(own).transform("mean")).std(ddof=3)
    effect = (column[own == 1].mean() - column[own != 1].mean()) / within
    assert second["score"].iloc[-1] == pytest.approx(effect)
    assert f"low in mode_1 4 ({effect:+.1f})" in result.summary()


def test_the_first_block_marker_is_the_planted_block(result):
    top = result.frame("block_markers").query("rank == 1 and mode == 'mode_0'")
    for row in top.itertuples():
        examples = [result.labels[d].tolist().index(k) for d, k in enumerate(row[4:7])]
        assert len({LABELS[d][i] for d, i in enumerate(examples)}) == 1


def test_agreement_however_the_groups_are_given(wine):
    named = pd.Series(WINE.target.to_numpy(), wine.names[0])
    expected = pd.crosstab(wine.labels[0], WINE.target).to_numpy()
    for groups in "cultivar", WINE.target, list(WINE.target), named[::-1], named.to_dict():
        frame = wine.agreement(groups)
        assert_array_equal(frame, expected)
        assert frame.attrs["ari"] == metrics.adjusted_rand_score(WINE.target, wine.labels[0])
        assert frame.attrs["nmi"] == pytest.approx(mw.metrics.nmi(WINE.target, wine.labels[0]))
    assert wine.agreement(named[8:]).attrs["n_missing"] == 8
    assert wine.agreement(np.arange(13) % 2).attrs["mode"] == wine.modes[1]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([1, 2], "2 groups, and 'mode_0' has 178 slices \\('w0', 'w1'"),
        ({"w0": 1, "beer": 2}, "not slices of 'mode_0': 'beer'"),
        ("cultivars", "Did you mean 'cultivar'"),
        ([None] * 178, "all are missing"),
    ],
)
def test_groups_that_do_not_fit(wine, groups, message):
    with pytest.raises(mw.InputError, match=message):
        wine.agreement(groups)


@pytest.mark.parametrize("method", ["block", "coco", "tau", "hopca"])
def test_a_file_of_the_first_format_can_be_ordered_cut_and_drawn(method):
    old = mw.load(ROOT / "tests" / "fixtures" / f"v1-{method}.mwc")
    assert len(old.frame("slices")) == sum(old.shape)
    assert old.cut(1).core.size == 1
    assert hierarchy.is_valid_linkage(old.linkage(0))
    assert old.plot("blocks").axes[0].images


@pytest.mark.parametrize("method", ["block", "tau"])
def test_a_network_can_have_one_set_of_clusters(method):
    # Two groups differ only in whom they write to, and two only in who writes to them.
    rates = np.array([[0.5, 0.5, 0.02], [0.02, 0.02, 0.5], [0.02, 0.02, 0.5]])
    groups, names = np.arange(120) % 3, [f"n{i}" for i in range(120)]
    ties = np.random.default_rng(0).random((120, 120)) < rates[np.ix_(groups, groups)]
    tensor = mw.as_tensor(ties[:, ::-1], names=[names, names[::-1]]).to_sparse()
    assert mw.fit(tensor, method, random_state=0).n_clusters == (2, 2)
    result = mw.fit(tensor, method, shared_modes=True, random_state=0)
    assert same_partitions(result.labels, [groups, groups[::-1]])
    for fit in result, result.cut({1: 2}):
        assert_array_equal(fit.labels[0], fit.labels[1][::-1])
    assert_allclose(result.core, block_means(ties[:, ::-1], result.labels))
    assert same_partitions(mw.fit(tensor, method, **result.params).labels, result.labels)
    assert mw.fit(tensor, method, shared_modes=[0, 1], n_clusters=2).n_clusters == (2, 2)
    with pytest.raises(mw.InputError, match="do not list the same slices"):
        mw.fit(ties[:, 1:], method, shared_modes=True)


def test_memory_follows_the_slices_and_not_their_pairs():
    truth = mw.simulate.block_tensor((30_000, 6), (3, 2), noise=0.3, random_state=0)
    result = mw.fit(truth.data, "block", init=truth.labels)
    work = (lambda: result.frame("slices"), result.linkage, lambda: result.cut(2))
    assert max(map(peak_bytes, work)) < 2000 * 30_000
    found = of_mode(result.frame("slices"), result, 0)["silhouette"][:3000]
    exact = metrics.silhouette_samples(result.points(0)[:3000], result.labels[0][:3000])
    assert_allclose(found, exact, atol=0.03)


def test_the_command_line_takes_groups(tmp_path, capsys):
    table = WINE.data.assign(cultivar=np.array(list("ABC"))[WINE.target])
    table.to_csv(data := tmp_path / "wine.csv", index=False)
    table["cultivar"].to_csv(listed := tmp_path / "groups.txt", index=False)
    assert main(["fit", str(data), "--groups", str(listed), "--seed", "0"]) == 0
    assert "against 'cultivar': ARI 0." in capsys.readouterr().out
    out = tmp_path / "out"
    assert main(["fit", str(data), "--groups", "cultivar", "--out", str(out), "--report"]) == 0
    assert pd.read_csv(out / "agreement.csv")["A"].sum() == 59
    page = (out / "report.html").read_text()
    assert (
        page.index("high in") < page.index("ARI") < page.index("<img") < page.index('id="tables"')
    )
    assert main(["fit", str(data), "--groups", "vintage"]) == 2
