"""Small tables for the tests of the reading, and how each was read."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mwcluster as mw


def grid(**keys):
    return pd.DataFrame(itertools.product(*keys.values()), columns=list(keys))


def measured(frame, *names):
    rng = np.random.default_rng(frame.shape)
    return frame.assign(**{name: rng.normal(50, 9, len(frame)).round(3) for name in names})


def cells(n, **sizes):
    """`n` different cells of a large array, with the first cell among them."""
    rng = np.random.default_rng(n)
    flat = np.append(0, 1 + rng.choice(np.prod(list(sizes.values())) - 1, n - 1, replace=False))
    return pd.DataFrame(dict(zip(sizes, np.unravel_index(flat, list(sizes.values())))))


def summary(tensor):
    reading = tensor.reading
    return f"{reading.layout} {' '.join(reading.keys)} / {' '.join(reading.values)}"


def refusal(frame, **options):
    with pytest.raises(mw.InputError) as error:
        mw.as_tensor(frame, **options)
    return str(error.value)


_RNG = np.random.default_rng(0)
SITES = grid(site=list("abcd"), kind=list("xyz"))
WEEKS = grid(site=list("abcd"), week=[1, 2, 4])
VISITS = pd.DataFrame({"site": _RNG.choice(list("abcd"), 60), "kind": _RNG.choice(list("xyz"), 60)})
NAMED = pd.DataFrame({"gene": list("abcdefgh")})
LONG = measured(SITES, "u")
