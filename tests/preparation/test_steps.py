import dask.array as da
import numpy as np
import pytest
from helpers import peak_bytes
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from sklearn import preprocessing
from sklearn.datasets import load_wine

import mwcluster as mw
from mwcluster.preparation import prepared

WINE = load_wine().data
STORAGES = {
    "dense": mw.as_tensor,
    "column-major": lambda x: mw.as_tensor(np.asfortranarray(x)),
    "sparse": lambda x: mw.as_tensor(x).to_sparse(),
    "chunked": lambda x: mw.as_tensor(da.from_array(x, chunks=4)),
}
STEPS = [f"{name}:{mode}" for name in ("center", "scale", "standardize", "unit") for mode in "012"]


def counts(seed, missing=0.0):
    rng = np.random.default_rng(seed)
    x = rng.poisson(rng.gamma(1, 3, (7, 5, 6))).astype(float)
    return np.where(rng.random(x.shape) < missing, np.nan, x)


def by_hand(x, step):
    name, _, mode = step.partition(":")
    if name == "log":
        return np.log1p(x)
    others = {"axis": tuple({0, 1, 2} - {int(mode)}), "keepdims": True}
    if name in ("center", "standardize"):
        x = x - np.nanmean(x, **others)
    if name == "unit":
        return x / np.sqrt(np.nanmean(x**2, **others) * x.size / x.shape[int(mode)])
    return x if name == "center" else x / np.nanstd(x, **others)


@given(
    st.integers(0, 99),
    st.sampled_from([0.0, 0.2]),
    st.sampled_from(list(STORAGES)),
    st.booleans(),
    st.lists(st.sampled_from(STEPS), max_size=3),
)
def test_steps_are_their_formulas_and_can_be_undone(seed, missing, storage, log, steps):
    x = expected = counts(seed, missing)
    steps = ["log", *steps] if log else steps
    for step in steps:
        expected = by_hand(expected, step)
    tensor = STORAGES[storage](x)
    done = prepared(tensor, steps)
    assert done.tensor.stored_as == tensor.storage
    assert len(done.notes) == len(steps)
    np.testing.assert_allclose(done.tensor.to_numpy(), expected, atol=1e-9)
    np.testing.assert_allclose(done.preparation.undo(expected), x, atol=1e-9)
    for mode in range(3):
        some = mw.as_tensor(x.take([1, 3], axis=mode))
        again = done.preparation.apply_to_new(some, mode).to_numpy()
        np.testing.assert_allclose(again, expected.take([1, 3], axis=mode), atol=1e-9)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ("standardize", stats.zscore(WINE)),
        ("standardise:mode_1", stats.zscore(WINE)),
        ("unit", preprocessing.normalize(WINE)),
        ("log", np.log(WINE)),
        ("log1p", np.log1p(WINE)),
    ],
)
def test_a_table_needs_no_mode(step, expected):
    np.testing.assert_allclose(prepared(mw.as_tensor(WINE), step).tensor.to_numpy(), expected)


def test_the_log_of_data_with_zeros_does_not_depend_on_its_unit():
    shares = counts(0) / 7919
    small, large = (prepared(mw.as_tensor(x), "log").tensor for x in (shares, shares * 1e3))
    np.testing.assert_allclose(small.to_numpy(), large.to_numpy())
    np.testing.assert_allclose(small.to_numpy(), np.log1p(counts(0)))


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("step", ["scale:0", "standardize:0", "unit:0"])
def test_constant_and_empty_slices_give_no_nan(storage, step):
    x = counts(1)
    x[0], x[1], x[2] = 0.1, 0.0, np.nan
    result = prepared(STORAGES[storage](x), step).tensor.to_numpy()
    np.testing.assert_array_equal(np.isnan(result), np.isnan(x))
    level = {"scale:0": 0.1, "standardize:0": 0.0, "unit:0": 30**-0.5}[step]
    np.testing.assert_allclose(result[0], level, atol=1e-12)


def test_sparse_data_stays_sparse_through_a_fit():
    x = sparse.random_array((4000, 3000), density=2e-3, rng=0)
    steps = ["log", "standardize:1", "unit:0"]
    peak = peak_bytes(lambda: mw.fit(x, "block", prepare=steps, n_clusters=2, n_init=1))
    assert peak < 8 * 4000 * 3000 / 4


@pytest.mark.parametrize("method", mw.methods()["name"])
def test_a_result_takes_raw_slices_and_gives_raw_values(method, tmp_path):
    groups = np.arange(24) % 2
    columns = groups[:12]
    if mw.methods().set_index("name").loc[method, "time"]:  # its clusters of columns are intervals
        columns = np.sort(columns)
    rates = np.where(groups[:, None] == columns, 90.0, 10.0)
    x = np.random.default_rng(0).poisson(rates) * np.logspace(0, 3, 12)
    mw.fit(x, method, prepare="scale:1", n_clusters=2, random_state=0).save(tmp_path / "fit.mwc")
    result = mw.load(tmp_path / "fit.mwc")
    plain = mw.fit(x / x.std(axis=0), method, n_clusters=2, random_state=0)
    np.testing.assert_array_equal(result.predict(x[:6]), groups[:6])
    np.testing.assert_allclose(result.transform(x), plain.transform(x / x.std(axis=0)), atol=1e-6)
    np.testing.assert_allclose(result.fitted(), plain.fitted() * x.std(axis=0), rtol=1e-6)
    assert result.params["prepare"] == ("scale:mode_1",)


def test_a_zero_in_a_new_slice_is_placed_with_a_warning():
    result = mw.fit(WINE, "block", prepare="log", n_clusters=(3, "all"), random_state=0)
    new = WINE[:1].copy()
    new[0, 7] = 0
    with pytest.warns(mw.FitWarning, match="zeros.*0.065"):
        assert result.predict(new).shape == (1,)
    with pytest.raises(mw.InputError, match=r"\[0, 0\] is negative"):
        result.predict(-new)


@pytest.mark.parametrize(
    ("prepare", "message"),
    [
        ("log", r"logarithms, and the cell at \[0, 1, 2\] is negative"),
        ("scal:0", "Did you mean 'scale'"),
        ("scale:gene", "Unknown mode 'gene'"),
        ("scale:7", "no mode 7"),
        ("scale", "needs a mode"),
        ("log:0", "takes no mode"),
        (["center:0", "log"], "Put 'log' first"),
        ({"log": True}, "list of steps"),
    ],
)
def test_a_bad_step_is_a_clear_error(prepare, message):
    x = counts(0)
    x[0, 1, 2] = -1
    with pytest.raises(mw.InputError, match=message):
        mw.fit(x, "block", prepare=prepare)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_method_that_refuses_the_prepared_data_names_the_steps(storage):
    with pytest.raises(mw.InputError, match="is negative.*after the steps.*center:mode_0"):
        mw.fit(STORAGES[storage](counts(0)), "tau", prepare="center:0")


def test_an_estimator_takes_prepare():
    model = mw.BlockModel(n_clusters=(3, "all"), prepare="standardize", random_state=0).fit(WINE)
    assert mw.metrics.ari(load_wine().target, model.predict(WINE)) > 0.85


def test_a_plugin_keeps_its_own_use_of_the_name():
    class Helped(mw.Method):
        name = "helped"

        def prepare(self, tensor):
            return [np.arange(n) % 2 for n in tensor.shape]

        def solve(self, tensor, rng):
            return mw.Candidate.from_labels(tensor, self.prepare(tensor))

    assert mw.fit(counts(0), Helped).n_clusters == (2, 2, 2)
    assert mw.fit(counts(0), Helped, prepare="log").params["prepare"] == ("log1p",)
