"""Random tables, in any order of columns, by every route."""

import io
import itertools

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

import mwcluster as mw
from mwcluster_r import wire
from mwcluster_r.convert import data_of, r_value

N_TABLES = 60


def random_key(rng, n, taken):
    """A name and levels: words, codes or numbers."""
    options = {
        "site": [f"site {i}" for i in range(n)],
        "strain": [f"K{i * 7 % 23}" for i in range(n)],
        "assay": list("abcdefghijk"[:n]),
        "year": list(range(1990, 1990 + n)),
        "plate": list(range(1, n + 1)),
        "dose": [0.5 * 2**i for i in range(n)],
    }
    name = rng.choice([name for name in options if name not in taken])
    return str(name), options[name]


def random_table(rng):
    """A frame, its keys' levels, the columns of its values, and the array that it holds."""
    is_long = rng.random() < 0.5
    keys = {}
    for _ in range(rng.integers(2, 4) if is_long else rng.integers(1, 3)):
        name, levels = random_key(rng, rng.integers(3, 9), keys)
        keys[name] = levels
    if len(keys) == 1:
        keys = {"sample": [f"s{i}" for i in range(rng.integers(8, 30))]}
    values = ["reading"] if is_long else [f"m{i}" for i in range(rng.integers(3, 7))]
    shape = (*map(len, keys.values()), len(values))
    draws = [rng.normal(5, 2, shape).round(3), rng.integers(100, 999, shape), rng.poisson(9, shape)]
    array = draws[rng.integers(3)].astype(float)
    frame = pd.DataFrame(itertools.product(*keys.values()), columns=list(keys))
    frame[values] = array.reshape(len(frame), -1)
    n = len(frame)
    extras = {
        "record_id": rng.permutation(10 * n)[:n],
        "barcode": [f"{code:x}z" for code in rng.permutation(10**4)[:n]],
        "logged": pd.Timestamp("2024") + pd.to_timedelta(rng.permutation(10**6)[:n], "s"),
        "note": np.where(np.arange(n) % 7 == 3, "checked twice", None),
    }
    for name, column in extras.items():
        if rng.random() < 0.35 and not (name == "barcode" and "sample" in keys):
            frame[name] = column
    if len(keys) > 1 and rng.random() < 0.4:
        lost = rng.integers(n)
        frame = frame.drop(index=lost)
        array.reshape(n, -1)[lost] = np.nan
    frame = frame.sample(frac=1, random_state=rng) if rng.random() < 0.5 else frame
    return frame[rng.permutation(frame.columns)].reset_index(drop=True), keys, values, array


def routes(frame, folder):
    frame.to_csv(folder / "t.csv", index=False)
    frame.to_parquet(folder / "t.parquet")
    in_r = io.BytesIO(wire.serialize(r_value(frame)))
    yield lambda: mw.as_tensor(frame)
    yield lambda: mw.as_tensor(pl.from_pandas(frame))
    yield lambda: mw.as_tensor(pa.Table.from_pandas(frame))
    yield lambda: mw.as_tensor(dd.from_pandas(frame, npartitions=2))
    yield lambda: mw.as_tensor(data_of(wire.unserialize(in_r)))
    for suffix in "csv", "parquet":
        yield lambda suffix=suffix: mw.read(folder / f"t.{suffix}")


def in_planned_order(tensor, keys, values):
    """The tensor's array with its modes and slices as they were planned."""
    assert set(keys) <= set(tensor.modes), (tensor, tensor.notes)
    array = tensor.to_numpy()
    if len(values) == 1:
        array, last = array[..., None], values
    else:
        last = tensor.names[-1]
    positions = [tensor.modes.index(key) for key in keys]
    array = array.transpose([*positions, len(keys)])
    picks = []
    for position, levels in zip(positions, keys.values()):
        names = [type(levels[0])(name) for name in tensor.names[position]]
        picks.append([names.index(level) for level in levels])
    assert array.shape == (*map(len, keys.values()), len(values))
    return array[np.ix_(*picks, [last.index(name) for name in values])]


def test_every_route_gives_the_right_tensor_or_names_an_option(tmp_path):
    n_read = 0
    for seed in range(N_TABLES):
        frame, keys, values, expected = random_table(np.random.default_rng(seed))
        outcomes = set()
        for route in routes(frame, tmp_path):
            try:
                tensor = route()
            except mw.InputError as error:
                assert "modes" in str(error), (seed, error)
                outcomes.add("refused")
                continue
            np.testing.assert_allclose(in_planned_order(tensor, keys, values), expected, 1e-12)
            outcomes.add("read")
        assert len(outcomes) == 1, seed
        n_read += outcomes == {"read"}
    assert n_read >= 0.9 * N_TABLES
