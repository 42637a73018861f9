import numpy as np
import pytest
from helpers import with_few_starts

import mwcluster as mw
from mwcluster.api import as_method
from mwcluster.testing import CHECKS, Subject, check_method, check_odd_slices


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("method", mw.methods()["name"])
def test_every_built_in_passes(method, check):
    is_on_odd_input = check.__name__.startswith(("check_odd", "check_huge", "check_types"))
    estimator = with_few_starts(method) if is_on_odd_input else as_method(method)
    if (method, check.__name__) == ("tucker_kmeans", "check_huge_sparse_shape"):
        estimator = estimator.replace(rank=2)  # a search for six ranks takes half a minute
    check(Subject(estimator))


def test_the_suite_catches_one_nan_among_the_fitted_values(monkeypatch):
    fitted = mw.Result.fitted

    def with_a_nan(result):
        values = fitted(result).copy()
        values.flat[-1] = np.nan
        return values

    monkeypatch.setattr(mw.Result, "fitted", with_a_nan)
    with pytest.raises(AssertionError, match="one value is nan"):
        check_odd_slices(Subject(as_method("block")))


def test_the_suite_catches_a_careless_method():
    class Careless(mw.Method):
        name = "careless"

        def solve(self, tensor, rng):
            unseeded = np.random.default_rng()
            return mw.Candidate.from_labels(
                tensor, [unseeded.integers(2, size=n) for n in tensor.shape]
            )

    with pytest.raises(AssertionError, match=r"(?s)careless.*check_recovers.*check_seed"):
        check_method(Careless)
