"""The default call: what it picks, what it does to the data, and what it says."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import planted_counts, same_partitions
from sklearn.datasets import load_breast_cancer, load_iris, load_wine
from sklearn.metrics import adjusted_rand_score, silhouette_score

import mwcluster as mw
from mwcluster.api.selection import jobs_for, prepared_for
from mwcluster.simulate import block_tensor, count_tensor
from mwcluster.slices.views import Views

WINE = load_wine(as_frame=True)
RNG = np.random.default_rng(0)
SKEWED = RNG.lognormal(3, 1.5, (80, 200))
TIES = RNG.random((40, 40)) < 0.4 * np.outer(*[RNG.random(40)] * 2)


@pytest.fixture(scope="module")
def wine():
    return mw.fit(WINE.data, random_state=0)


@pytest.mark.parametrize(
    ("load", "k", "least"),
    [(load_wine, 3, 0.8), (load_breast_cancer, 2, 0.7), (load_iris, 2, 0.55)],
)
def test_real_classes_are_found_with_no_options(load, k, least):
    x, classes = load(return_X_y=True)
    result = mw.fit(x, random_state=0)
    assert result.n_clusters[0] == k
    assert adjusted_rand_score(classes, result.labels[0]) > least
    np.testing.assert_array_equal(result.predict(x), result.labels[0])


def test_new_slices_join_their_classes():
    x, classes = load_wine(return_X_y=True)
    result = mw.fit(x[::2], random_state=0)
    placed = result.predict(x[1::2])
    assert adjusted_rand_score(classes[1::2], placed) > 0.7
    holed = np.where(np.random.default_rng(0).random(x.shape) < 0.1, np.nan, x)
    assert np.mean(result.predict(holed[1::2]) == placed) > 0.9


def test_it_says_what_it_did_and_why(wine, tmp_path):
    wine.save(tmp_path / "fit.mwc")
    wine.report(tmp_path / "fit.html")
    assert mw.load(tmp_path / "fit.mwc").notes == wine.notes
    for text in repr(wine), wine.summary(), (tmp_path / "fit.html").read_text():
        text = " ".join(text.split())
        for words in "measurements", "standardised", "proline", "graph", "continuum":
            assert words in text


def test_it_says_when_clusters_have_gaps(tmp_path):
    result = mw.fit(load_iris().data, random_state=0)
    result.report(tmp_path / "fit.html")
    for text in repr(result), result.summary(), (tmp_path / "fit.html").read_text():
        assert "2 clusters with gaps" in " ".join(text.split())


def test_the_modes_frame(wine):
    modes = wine.frame("modes")
    assert list(modes) == ["mode", "n_clusters", "silhouette", "separated", "found_by"]
    # The cultivars touch, while one species of iris stands well apart.
    assert modes["separated"].tolist() == [False, False]
    assert mw.fit(load_iris().data, random_state=0).frame("modes")["separated"][0]
    standardised = (WINE.data - WINE.data.mean()) / WINE.data.std(ddof=0)
    assert modes["silhouette"][0] == pytest.approx(silhouette_score(standardised, wine.labels[0]))


def test_params_repeat_the_fit(wine):
    again = mw.fit(WINE.data, wine.method, **wine.params)
    np.testing.assert_allclose(again.fitted(), wine.fitted())
    np.testing.assert_allclose(wine.fitted().mean(axis=0), WINE.data.mean(), rtol=0.1)


@pytest.mark.parametrize(
    ("x", "method"),
    [
        (count_tensor((60, 50), 3, 900, random_state=0).data, "tau"),
        (TIES, "tau"),
        (SKEWED.round(), "tau"),
        (SKEWED * (RNG.random(SKEWED.shape) < 0.1), "tau"),
        (np.where(np.eye(40), np.nan, TIES), "tau"),
        (SKEWED, "block"),
        (RNG.random((90, 12)) < 0.45, "latent_class"),
        (np.hstack([RNG.normal(20, 3, (150, 3)), np.eye(30)[RNG.integers(30, size=150)]]), "block"),
        (RNG.integers(1, 6, (50, 10)), "block"),
        (np.column_stack([*RNG.integers(20, 70, (9, 99)), RNG.integers(2e4, 9e4, 99)]), "block"),
    ],
    ids=[
        "counts",
        "network",
        "skewed-counts",
        "weights",
        "missing",
        "intensities",
        "yes-no",
        "dummies",
        "ratings",
        "ages-and-income",
    ],
)
def test_the_kind_of_data_decides_the_method(x, method):
    assert jobs_for(mw.as_tensor(x), None, {})[0].method.name == method


def test_a_plugin_with_a_higher_claim_is_picked():
    class Keen(mw.Method):
        name = "keen"
        suits = {"counts": 2}  # noqa: RUF012

        def solve(self, tensor, rng):
            return mw.Candidate.from_labels(tensor, [np.zeros(n, int) for n in tensor.shape])

    mw.register(Keen)
    try:
        assert [mw.fit(x).method for x in (TIES, [[0.5, 2], [3, 4]])] == ["keen", "block"]
    finally:
        mw.unregister("keen")


def doses():
    levels = [0.1, 1, 10, 100]
    return mw.as_tensor(RNG.normal(size=(70, 4)) * levels, names={1: levels})


def with_wild_cell():
    x = RNG.normal(10, 1, (70, 8))
    x[3, 4] = 999
    return x


@pytest.mark.parametrize(
    ("x", "steps"),
    [
        (WINE.data, ["center:mode_1", "scale:mode_1"]),
        (WINE.data.T.to_numpy(), ["center:mode_0", "scale:mode_0"]),
        (
            RNG.normal(size=(150, 90)) * np.append(50, np.ones(89)),
            ["center:mode_1", "scale:mode_1"],
        ),
        (SKEWED, ["log"]),
        (TIES, ["unit:mode_0"]),
        (RNG.normal(size=(80, 200)) * RNG.lognormal(0, 0.6, 200), []),
        (doses(), []),
        (with_wild_cell(), []),
        (np.kron([[0, 1], [9, 1.1]], np.ones((20, 6))) + RNG.normal(0, 0.1, (40, 12)), []),
    ],
    ids=[
        "units",
        "in-rows",
        "one-of-many",
        "skewed",
        "network",
        "genes",
        "doses",
        "wild-cell",
        "sharp-blocks",
    ],
)
def test_auto_takes_the_steps_that_the_data_calls_for(x, steps):
    tensor = mw.as_tensor(x)
    done = prepared_for(Views(tensor), "auto")[0]
    assert list(done.preparation.settings(tensor.axes)) == steps
    assert all("because" in note for note in done.notes) and done.notes


def test_a_named_method_gets_the_data_as_given_and_warns_of_its_units():
    with pytest.warns(mw.FitWarning, match="'proline' holds 100%.*`prepare`"):
        result = mw.fit(WINE.data, "block", n_clusters=(3, "all"), random_state=0)
    assert not result.preparation and "prepare" not in result.params
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mw.fit(WINE.data, "block", prepare="none", n_clusters=3)
        mw.fit(load_iris().data, "block", n_clusters=3)


@pytest.mark.parametrize(
    "options",
    [
        {"regroup": False},
        {"init": "kmeans"},
        {"criterion": "bic"},
        {"grid": {"n_clusters": [2, 3]}},
        {"lam": 0, "n_clusters": 3},
    ],
)
def test_settings_without_a_method_go_to_block_with_icl(options):
    x, _ = planted_counts((12, 9, 6))
    result = mw.fit(x, random_state=0, **options)
    named = mw.fit(x, "block", random_state=0, **{"criterion": "icl"} | options)
    assert mw.fit(x).method == "tau" and result.method == "block"
    pd.testing.assert_frame_equal(result.frame("tuning"), named.frame("tuning"))


@pytest.mark.parametrize("options", [{"max_iter": 200}, {"n_init": 1}, {"n_clusters": 3}])
def test_options_that_are_not_blocks_alone_keep_the_automatic_choice(wine, options):
    result = mw.fit(WINE.data, random_state=0, **options)
    assert (result.method, result.params["prepare"]) == ("graph", wine.params["prepare"])
    assert adjusted_rand_score(wine.labels[0], result.labels[0]) > 0.95
    assert ("has no `n_init`" in str(result.notes)) == ("n_init" in options)


def test_an_option_of_one_method_calls_for_that_method():
    x = block_tensor((30, 20), (3, 2), 0.3, random_state=1).data
    assert mw.fit(x, random_state=0).method == "block"
    assert mw.fit(x, min_size=3).method == "graph"
    assert mw.fit(WINE.data, "auto", penalty="l0", n_clusters=2).method == "block"
    with pytest.raises(mw.InputError, match="min_sise"):
        mw.fit(x, min_sise=3)


def test_a_size_for_one_mode_keeps_the_automatic_choice():
    result = mw.fit(WINE.data, n_clusters={0: 4}, random_state=0)
    assert result.n_clusters[0] == 4 and result.preparation


@pytest.mark.parametrize("method", ["auto", "block", "coco", "tau", "hopca", "mode_kmeans"])
def test_a_range_for_a_size(method):
    x, labels = planted_counts((24, 18, 12))
    inside = mw.fit(x, method, n_clusters={0: range(2, 6)}, random_state=0)
    assert same_partitions(inside.labels, labels)
    if method != "coco":  # its path need not pass through a given size
        above = mw.fit(x, method, n_clusters=[range(4, 6), 3, None], random_state=0)
        assert above.n_clusters[0] in (4, 5) and above.n_clusters[1] == 3


def test_a_range_on_real_data():
    assert mw.fit(WINE.data, n_clusters=[2, 3, 4, 5]).n_clusters[0] == 3
    with pytest.warns(mw.FitWarning, match="read as the sizes 2 x 3"):
        mw.fit(WINE.data, n_clusters=range(2, 4))
    assert mw.fit(WINE.data, n_clusters={0: range(1, 10)}).n_clusters[0] == 3
    assert mw.fit(WINE.data, n_clusters=range(5, 99)).n_clusters == (5, 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_clusters": {0: range(40, 50)}}, "from 1 to 12"),
        ({"n_clusters": {0: range(5, 2)}}, "is empty"),
        ({"n_clusters": {0: [2, 2.5]}}, "whole number"),
        ({"n_clusters": {0: [2, 3]}, "grid": {"n_clusters": [2]}}, "not both"),
    ],
)
def test_a_bad_range_is_a_clear_error(options, message):
    with pytest.raises(mw.InputError, match=message):
        mw.fit(block_tensor((12, 9), 2, random_state=0).data, **options)


def groups(n_groups, size, n_columns, spread, seed=0):
    rng, labels = np.random.default_rng(seed), np.repeat(np.arange(n_groups), size)
    centres = rng.normal(0, spread, (n_groups, n_columns))
    return centres[labels] + rng.normal(size=(len(labels), n_columns)), labels


@pytest.mark.parametrize("seed", range(3))
def test_a_constant_column_leaves_the_rows_groups(seed):
    x, _ = groups(3, 50, 6, 3, seed)
    without, with_it = (mw.fit(y, random_state=0) for y in (x, np.c_[x, np.full(150, 2020)]))
    assert without.n_clusters[0] == with_it.n_clusters[0] == 3
    assert (without.labels[0] != with_it.labels[0]).sum() <= 3  # the groups overlap a little


def test_many_clear_groups_in_a_narrow_table():
    x, labels = groups(30, 20, 10, 5)
    assert mw.metrics.ari(labels, mw.fit(x, random_state=0).labels[0]) > 0.97


def test_a_wild_cell_does_not_flatten_its_column(wine, tmp_path):
    x = WINE.data.copy()
    x.iloc[5, 12] = 99999
    mw.fit(x, random_state=0).save(tmp_path / "fit.mwc")
    result = mw.load(tmp_path / "fit.mwc")
    assert result.params["prepare"] == ("robust:mode_1",)
    assert result.preparation.steps[0].divisors[12] == pytest.approx(
        x["proline"].drop(5).std(ddof=0)
    )
    assert mw.metrics.ari(wine.labels[0], result.labels[0]) > 0.8


def test_codes_coarse_columns_and_empty_slices_are_pointed_out():
    x, _ = groups(3, 50, 6, 3)
    x[:, 2], x[7] = np.arange(150) % 4, np.nan
    x[[3, 40, 90], 0] = -999
    with pytest.warns(mw.FitWarning, match="equal -999"):
        notes = " ".join(mw.fit(x).notes)
    assert "few values (2)" in notes and "1 slice(s) of 'mode_0' have no data" in notes


def test_compare_and_stability_work_in_the_datas_own_units():
    table = mw.compare(WINE.data, ["auto", "block"], n_clusters=(3, "all"), random_state=0)
    assert (table["holdout_rmse"] < 0.75 * WINE.data.to_numpy().std()).all()
    assert table["holdout_rmse"].min() > 20  # on the prepared scale it would be near 1
    firm = mw.stability(WINE.data, n_resamples=3, fraction=0.05, random_state=0)
    assert firm.query("mode == 'mode_0'")["stability"].mean() > 0.9
