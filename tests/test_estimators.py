"""scikit-learn's contract, on matrices."""

import numpy as np
import pandas as pd
import pytest
from helpers import planted_counts, with_few_starts
from sklearn.base import BiclusterMixin
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import mwcluster as mw
from mwcluster.api.estimator import expected_failed_checks

X, LABELS = planted_counts((30, 12))


@pytest.mark.parametrize("method", mw.methods()["name"])
def test_check_estimator(method):
    estimator = with_few_starts(method)
    expected = expected_failed_checks(estimator)
    results = check_estimator(
        estimator, expected_failed_checks=expected, on_fail=None, on_skip=None
    )
    failed = {
        r["check_name"]: repr(r["exception"])[:300] for r in results if r["status"] == "failed"
    }
    assert failed == {}


def test_biclusters_are_the_blocks():
    model = mw.BlockModel(n_clusters=3, random_state=0).fit(X)
    assert isinstance(model, BiclusterMixin)
    rows, columns = model.get_indices(5)
    assert (set(LABELS[0][rows]), set(LABELS[1][columns]), model.get_shape(5)) == (
        {1},
        {2},
        (10, 4),
    )
    assert model.get_submatrix(5, X).mean() == pytest.approx(model.core_[1, 2])


def test_a_frame_of_measurements_gets_a_label_for_each_row():
    rng = np.random.default_rng(0)
    ages = np.sort(rng.integers(20, 50, 50))
    frame = pd.DataFrame(
        {"age": ages, "height": rng.integers(150, 190, 50), "weight": rng.normal(70, 9, 50)}
    )
    model = mw.BlockModel(random_state=0)
    assert model.fit_predict(frame).shape == model.predict(frame).shape == (50,)
    assert model.predict(frame.iloc[7][::-1]).tolist() == [model.row_labels_[7]]
    assert (model.n_features_in_, list(model.feature_names_in_)) == (3, list(frame))


def test_a_long_frame_is_still_a_tensor():
    rows, columns = np.indices(X.shape).reshape(2, -1)
    frame = pd.DataFrame({"row": rows, "column": columns, "count": X.ravel()})
    assert mw.BlockModel(n_clusters=3).fit(frame).result_.shape == X.shape


def test_it_works_in_a_pipeline_that_gives_frames():
    steps = make_pipeline(StandardScaler(), mw.BlockModel(n_clusters=3, random_state=0))
    scores = steps.set_output(transform="pandas").fit_transform(pd.DataFrame(X).add_prefix("v"))
    assert (scores.shape, list(scores)) == ((30, 3), ["block0", "block1", "block2"])


def test_rows_and_columns_mark_each_block_in_turn():
    x = np.kron(np.arange(6.0).reshape(2, 3), np.ones((2, 2)))
    fitted = mw.BlockModel((2, 3), random_state=0).fit(x)
    blocks = [x[np.ix_(*pair)] for pair in zip(fitted.rows_, fitted.columns_, strict=True)]
    np.testing.assert_array_equal(blocks, np.ones((6, 2, 2)) * np.arange(6)[:, None, None])


@pytest.mark.parametrize(("mode", "labels"), [(0, [0, 0, 1]), (1, [0, 1, 1, 0])])
def test_fit_predict_and_fit_transform_give_one_modes_labels_and_scores(mode, labels):
    x = np.array([[1, 5, 7, 1], [1, 7, 5, 3], [20, 40, 40, 22]], dtype=float)
    scores = {0: [[1, 6], [2, 6], [21, 40]], 1: [[1, 20], [6, 40], [6, 40], [2, 22]]}[mode]
    assert mw.BlockModel(2, random_state=0).fit_predict(x, mode=mode).tolist() == labels
    assert mw.BlockModel(2, random_state=0).fit_transform(x, mode=mode).tolist() == scores
