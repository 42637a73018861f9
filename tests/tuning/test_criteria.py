import math

import numpy as np
import pandas as pd
import pytest
from helpers import planted_counts, same_partitions
from scipy import stats

import mwcluster as mw
from mwcluster.tuning.split import hide_cells, thin_counts

X, LABELS = planted_counts()


@pytest.mark.parametrize("criterion", ["bic", "ebic", "icl", "separation", "gap", "holdout", "tau"])
@pytest.mark.parametrize(
    "method", ["block", "coco", "tau", "hopca", "latent_block", "tucker_kmeans"]
)
def test_every_method_with_every_criterion(method, criterion):
    result = mw.tune(X, method, criterion, random_state=0)
    assert same_partitions(result.labels, LABELS)
    assert (result.criterion, result.frame("tuning")["selected"].sum()) == (criterion, 1)


def test_bic_and_ebic_are_their_formulas():
    x = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    bic = mw.tune(x, "block", "bic", n_clusters=3, random_state=0)
    residuals = (x - bic.fitted())[~np.isnan(x)]
    loglik = stats.norm.logpdf(residuals, 0, np.sqrt(np.mean(residuals**2))).sum()
    penalty = (27 + 3 * np.log(x.shape).sum()) * math.log(len(residuals))
    assert bic.score == pytest.approx(-2 * loglik + penalty)
    ebic = mw.tune(x, "block", mw.EBIC(multiplier=3), n_clusters=3, random_state=0)
    assert ebic.score == pytest.approx(-2 * loglik + 3 * penalty)


def test_a_pair_that_makes_no_sense_is_refused_with_the_reason():
    with pytest.raises(mw.InputError, match=r"counts.*negative"):
        mw.tune(X - 3, "block", "tau")
    assert "non-negative" in mw.compatibility().set_index("method").loc["block", "tau"]


def test_a_grid_by_mode_is_run_in_full_and_its_edge_is_flagged():
    grid = {"n_clusters": {0: [2, 3, 4], 1: [1, 2, 3], 2: [2, 3, 4]}}
    with pytest.warns(mw.FitWarning, match="for 'mode_1', 3, is on the edge"):
        result = mw.tune(X, "block", grid=grid, random_state=0)
    frame = result.frame("tuning")
    assert (len(frame), result.n_clusters) == (27, (3, 3, 3))
    assert frame["score"].idxmin() == frame["selected"].idxmax()


def test_any_parameter_can_be_in_a_grid():
    frame = mw.tune(
        X, "hopca", grid={"lam": [0, 1e4], "n_components": [1, 4]}, random_state=0
    ).frame("tuning")
    assert frame.loc[frame["selected"], ["lam", "n_components"]].to_numpy().tolist() == [
        ["(0, 0, 0)", 4]
    ]


def test_a_failed_candidate_is_a_row_and_the_search_goes_on():
    class Fragile(mw.Method):
        name = "fragile"
        k: int = mw.parameter(default=1, rule=mw.parameters.Integer(), doc="", searched=True)

        def solve(self, tensor, rng):
            return mw.Candidate.from_labels(
                tensor, [np.arange(n) % (6 // (self.k - 1)) for n in tensor.shape]
            )

    with pytest.warns(mw.FitWarning, match="2 candidate.* failed"):
        result = mw.tune(X, Fragile, grid={"k": [1, 2, 3, 4, 0.5]})
    assert result.params["k"] == 3
    errors = result.frame("tuning")["error"].dropna().tolist()
    assert "ZeroDivisionError" in errors[0] and "at least 1" in errors[1]


@pytest.mark.parametrize(
    ("method", "criterion"),
    [
        ("block", "icl"),
        ("block", "gap"),
        ("tau", "holdout"),
        ("hopca", "bic"),
        ("coco", "gap"),
        ("cp_kmeans", "bic"),
    ],
)
def test_the_same_seed_gives_the_same_result_at_any_n_jobs(method, criterion):
    x = X[:15, :12, :9] // 12 + np.random.default_rng(0).poisson(2, (15, 12, 9))
    one, two = (mw.tune(x, method, criterion, random_state=3, n_jobs=n) for n in (1, 2))
    np.testing.assert_array_equal(one.fitted(), two.fitted())
    pd.testing.assert_frame_equal(one.frame("tuning"), two.frame("tuning"))


@pytest.mark.parametrize("storage", ["to_dense", "to_sparse"])
def test_splits_lose_nothing(storage):
    tensor, rng = getattr(mw.as_tensor(X), storage)(), np.random.default_rng(0)
    hidden, thinned = hide_cells(tensor, 0.1, rng), thin_counts(tensor, 0.1, rng)
    assert np.isnan(hidden.train.to_numpy()[hidden.cells]).all()
    assert hidden.train.n_missing == len(hidden.values) == pytest.approx(0.1 * X.size, rel=0.1)
    np.testing.assert_array_equal(hidden.values, X[hidden.cells])
    rebuilt = thinned.train.to_numpy()
    rebuilt[thinned.cells] += thinned.values
    np.testing.assert_array_equal(rebuilt, X)


def test_compare_gives_errors_on_one_scale_and_reasons():
    table = mw.compare(X, ["block", "tau", mw.BlockModel(1)], random_state=0).set_index("method")
    assert table.loc["block_1", "holdout_rmse"] == pytest.approx(np.sqrt(1.5), rel=0.06)
    assert table.loc["block_2", "holdout_rmse"] == pytest.approx(X.std(), rel=0.15)
    assert table["ari_tau"].tolist() == [1, 1, 0]
    assert "negative" in mw.compare(-X, ["block", "tau"], holdout=False)["error"][1]


@pytest.mark.parametrize("method", ["block", "hopca"])
def test_a_slice_between_two_clusters_is_the_unstable_one(method):
    x = X.copy()
    x[0] = (x[3] + x[4]) / 2
    frame = mw.stability(x, method, n_clusters=3, n_resamples=20, random_state=0)
    assert frame["stability"][1:].min() == 1
    assert frame["stability"][0] < 1
