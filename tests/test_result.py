import dataclasses
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import block_means, planted_counts, run

import mwcluster as mw
from mwcluster.parallel import progress
from mwcluster.results.frames import KINDS

X, LABELS = planted_counts((12, 9, 6))
NAMED = mw.as_tensor(
    X, modes=list("abc"), names=[[f"{m}{i}" for i in range(n)] for m, n in zip("abc", X.shape)]
)


@pytest.mark.parametrize("method", ["block", "coco", "tau", "hopca"])
def test_columns_and_types_do_not_depend_on_names(method):
    plain, named = (mw.fit(data, method, random_state=0) for data in (X, NAMED))
    for kind in KINDS:
        pd.testing.assert_series_equal(plain.frame(kind).dtypes, named.frame(kind).dtypes)
    assert list(named.frame("clusters")) == ["mode", "index", "name", "cluster"]
    assert all((np.diff(np.unique(z, return_index=True)[1]) > 0).all() for z in named.labels)


def test_the_blocks_frame_holds_the_block_means():
    result = mw.fit(X, n_clusters=3, random_state=0)
    blocks = result.frame("blocks")
    cells = tuple(blocks[f"cluster_{d}"] for d in range(3))
    np.testing.assert_allclose(blocks["mean"], block_means(X, result.labels)[cells])
    assert blocks["n_cells"].sum() == X.size


def test_a_result_is_immutable_and_does_not_hold_the_data():
    x, _ = planted_counts((60, 60, 60))
    result = mw.fit(x, "block", n_clusters=3, random_state=0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.objective = 0
    with pytest.raises(TypeError):
        result.params["lam"] = 1
    with pytest.raises(ValueError, match="read-only"):
        result.labels[0][0] = 1
    assert len(pickle.dumps(result)) < x.nbytes / 25


@pytest.mark.parametrize("method", ["block", "coco", "tau", "hopca"])
def test_params_repeat_the_fit(method):
    first = mw.fit(X, method)
    np.testing.assert_allclose(
        mw.fit(X, method, **first.params).fitted(), first.fitted(), atol=0.05
    )


def test_new_slices_are_matched_by_name():
    result = mw.fit(NAMED, n_clusters=3, random_state=0)
    shuffled = mw.as_tensor(
        X[:4, ::-1].transpose(2, 0, 1), modes=list("cab"), names={"b": NAMED.names[1][::-1]}
    )
    np.testing.assert_array_equal(result.predict(shuffled, "a"), result.labels[0][:4])
    assert result.predict(X[:, 2], "b").tolist() == [result.labels[1][2]]
    with pytest.raises(mw.InputError, match="any x 9 x 6"):
        result.predict(X[:, :5])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "blok"}, "Did you mean 'block'"),
        ({"n_cluster": 2}, "Did you mean 'n_clusters'"),
        ({"criterion": "bci"}, "Did you mean"),
        ({"n_clusters": (2, 2)}, "3 modes"),
        ({"n_clusters": {"d": 2}}, "Unknown mode"),
        ({"n_clusters": True}, "number"),
        ({"lam": -1}, "at least 0"),
        ({"grid": {"lam": []}}, "one or more"),
        ({"random_state": 1.5}, "whole number"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(mw.InputError, match=cause):
        mw.fit(NAMED, **options)


def test_progress_shows_on_long_work_and_only_if_wanted(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    mw.fit(X)
    assert not capsys.readouterr().err
    mw.fit(X, "block", progress=True)
    assert "block" in capsys.readouterr().err


def test_importing_loads_nothing_heavy():
    heavy = ("sklearn", "matplotlib", "rpy2", "dask", "mwcluster_", "joblib", "rich", "numba")
    code = f"import sys, mwcluster; print([m for m in sys.modules if m.startswith({heavy})])"
    assert run(sys.executable, "-c", code).strip() == "[]"
