"""Dask frames that are too large to be read whole."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from small_tables import LONG, VISITS

import mwcluster as mw
from mwcluster.tensor.tables import partitions

RNG = np.random.default_rng(0)


@pytest.fixture
def large(monkeypatch):
    """Read a Dask frame as if it did not fit in memory."""
    monkeypatch.setattr(partitions, "is_small", lambda n_bytes: False)
    return lambda frame, **options: mw.as_tensor(dd.from_pandas(frame, npartitions=3), **options)


COUNTED = VISITS.assign(week=RNG.choice([9, 2, 5], 60), n=RNG.integers(1, 5, 60))


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (VISITS, {}),
        (COUNTED, {}),
        (COUNTED, {"modes": ["week", "site"], "value": "n", "aggregate": "sum"}),
        (COUNTED.astype({"kind": pd.CategoricalDtype(list("zyx"))}), {}),
    ],
)
def test_a_large_partitioned_table_is_read_as_it_is_in_memory(large, frame, options):
    tensor = large(frame, **options)
    expected = mw.as_tensor(frame, **options)
    assert (tensor.axes, tensor.reading) == (expected.axes, expected.reading)
    np.testing.assert_array_equal(tensor.to_numpy(), expected.to_numpy())


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (COUNTED, {"layout": "wide"}, "is long"),
        (COUNTED, {"absent": "missing"}, "is long"),
        (COUNTED, {"aggregate": "mean"}, "is long"),
        (COUNTED, {"nodes": ["site", "kind"]}, "is long"),
        (COUNTED, {"value": "m"}, "'m'"),
        (COUNTED.rename(columns={"n": "m"}), {}, "Name its `value`"),
        (LONG, {}, "give absent='zero'"),
        (VISITS.assign(who=[f"p{i}" for i in range(60)]), {}, "'who' differs on most rows"),
        (VISITS.replace("a", None), {}, "'site' is missing"),
    ],
)
def test_a_large_partitioned_table_must_be_plain(large, frame, options, message):
    with pytest.raises(mw.InputError, match=message):
        large(frame, **options)
