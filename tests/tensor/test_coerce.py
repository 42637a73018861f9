import numpy as np
import pandas as pd
import pytest
import sparse as pydata
import xarray as xr
from scipy import sparse

import mwcluster as mw

LONG = pd.DataFrame({"a": list("xxy"), "b": list("pqq"), "n": [1, 2, 3]})


def test_xarray_keeps_its_names():
    tensor = mw.as_tensor(xr.DataArray(np.eye(2), {"gene": ["g", "h"]}, ["gene", "time"]))
    assert (tensor.modes, tensor.names) == (("gene", "time"), (("g", "h"), None))


@pytest.mark.parametrize("wrap", [pydata.COO, pydata.GCXS.from_numpy, sparse.coo_array])
def test_sparse_stays_sparse(wrap):
    x = np.arange(24.0).reshape(2, 3, 4) % 5
    tensor = mw.as_tensor(pydata.COO.from_numpy(x) if wrap is pydata.COO else wrap(x))
    assert tensor.storage == "sparse"
    np.testing.assert_array_equal(tensor.to_numpy(), x)


def test_absent_counts_are_zero_and_absent_measurements_are_missing():
    counts, measures = mw.as_tensor(LONG), mw.as_tensor(LONG.assign(n=[0.5, 2, 3]))
    np.testing.assert_array_equal(counts.to_numpy(), [[1, 2], [0, 3]])
    np.testing.assert_array_equal(measures.to_numpy(), [[0.5, 2], [np.nan, 3]])
    assert counts.storage == "sparse"
    assert "absent combinations: 1, zero (guessed)" in counts.notes
    assert mw.as_tensor(LONG, absent="missing").n_missing == 1


def test_repeated_counts_add_up_and_repeated_measurements_need_a_rule():
    twice = pd.concat([LONG, LONG.iloc[[1]]])
    assert mw.as_tensor(twice).to_numpy()[0, 1] == 4
    with pytest.raises(mw.InputError, match=r"a='x', b='q'.*`aggregate`"):
        mw.as_tensor(twice.assign(n=[0.5, 2, 3, 5]))
    assert mw.as_tensor(twice.assign(n=[0.5, 2, 3, 5]), aggregate="mean").to_numpy()[0, 1] == 3.5


def test_a_wide_frame_takes_names_from_its_index_or_first_column_and_keeps_na():
    wide = pd.DataFrame({"gene": ["g", "h"], "s": pd.array([1, None], "Int64"), "t": [0.5, 2]})
    for frame in wide, wide.set_index("gene"):
        tensor = mw.as_tensor(frame)
        assert tensor.names == (("g", "h"), ("s", "t"))
        np.testing.assert_array_equal(tensor.to_numpy(), [[1, 0.5], [np.nan, 2]])


def test_a_narrow_frame_of_small_counts_is_not_taken_for_a_long_one():
    frame = pd.DataFrame(np.random.default_rng(0).integers(9, size=(20, 5)), columns=list("abcde"))
    assert mw.as_tensor(frame).shape == (20, 5)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([1, 2, 3], {}, "at least 2"),
        ([[1, 2], [3]], {}, "ragged"),
        (np.zeros((0, 3)), {}, "empty"),
        ([["a", "b"]], {}, "numbers"),
        (np.array([[1, "b"]], dtype=object), {}, r"\[0, 1\]"),
        (np.full((2, 2), 1e200), {}, "too large"),
        (sparse.coo_array([[0, np.inf]]), {}, r"\[0, 1\] is infinite"),
        ("data.csv", {}, "mw.read"),
        (np.eye(2), {"names": [["a"], None]}, "2 slices but 1 names"),
        (LONG, {"value": "N"}, "Unknown column"),
        (LONG.assign(a=["x", None, "y"]), {}, "missing in row 1"),
    ],
)
def test_bad_data_names_its_cause(data, options, cause):
    with pytest.raises(mw.InputError, match=cause):
        mw.as_tensor(data, **options)
