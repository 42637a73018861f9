"""The steps `depth`, `clr` and `adjust`, and steps as plugins."""

import io
from dataclasses import dataclass

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.linear_model import LinearRegression
from sklearn.metrics import adjusted_rand_score as ari

import mwcluster as mw
from mwcluster.cli import main
from mwcluster.io.saved import write_result

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(np.outer(RNG.uniform(1, 9, 40), RNG.uniform(0.2, 4, 12))) * 1.0


def study(seed=0, n=240, shape=(20,), shift=3.0):
    """Three groups in two batches, of which the second lacks a group."""
    rng = np.random.default_rng(seed)
    groups = np.arange(n) % 3
    batch = np.where(groups == 2, 0, rng.integers(2, size=n))
    offset = shift * rng.normal(size=shape) / 3
    x = 2 * rng.normal(size=(3, *shape))[groups] + rng.normal(size=(n, *shape))
    return x + np.multiply.outer(batch, offset), groups, np.array(["a", "b"])[batch], offset


def after(data, prepare, **options):
    result = mw.fit(data, "block", n_clusters=1, prepare=prepare, **options)
    return result.preparation.apply(mw.as_tensor(data))


def test_depth_and_clr_follow_their_definitions():
    totals = COUNTS.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(after(COUNTS, "depth"), COUNTS / totals * np.median(totals))
    np.testing.assert_allclose(after(COUNTS.T, "depth:1"), after(COUNTS, "depth").to_numpy().T)
    parts = RNG.dirichlet(np.ones(5), (6, 4))
    expected = np.log(parts / stats.gmean(parts, axis=2, keepdims=True))
    np.testing.assert_allclose(after(parts, "clr"), expected, atol=1e-12)


@pytest.mark.parametrize(
    "step", ["log", "log1p", "center:1", "scale:0", "standardize:1", "unit:0", "depth", "clr"]
)
@pytest.mark.parametrize("shape", [(40, 12), (40, 3, 4)])
def test_the_steps_conform(step, shape):
    mw.testing.check_step(step, COUNTS.reshape(shape))


@pytest.mark.parametrize("shape", [(20,), (4, 5)])
@pytest.mark.parametrize("annotation", ["batch", "age"])
def test_adjust_conforms(shape, annotation):
    x, _, batch, _ = study(shape=shape)
    known = pd.DataFrame({"batch": batch, "age": (batch == "a") + RNG.random(len(x))})
    mw.testing.check_step(f"adjust:{annotation}", mw.as_tensor(x).annotated({0: known}))


@pytest.mark.parametrize("step", ["depth", "clr", "adjust:batch"])
def test_sparse_and_chunked_data_keep_their_storage(step):
    counts = COUNTS + 9 * np.outer(np.arange(40) < 20, np.arange(12) < 3)
    known = {0: pd.Series(np.repeat(["a", "b"], 20), name="batch")}
    dense = after(mw.as_tensor(counts).annotated(known), step)
    for tensor in mw.as_tensor(sparse.csr_array(counts)), mw.as_tensor(counts, chunks=True):
        steps = mw.registry.registry().steps
        found = mw.preparation.prepared(tensor.annotated(known), step, installed=steps).tensor
        assert found.stored_as == tensor.stored_as != "dense"
        np.testing.assert_allclose(found, dense, atol=1e-6)


def test_auto_takes_the_step_that_the_data_calls_for_and_says_so():
    shares = mw.fit(RNG.dirichlet(np.full(6, 3.0), 80), random_state=0)
    assert shares.params["prepare"] == ("clr",) and "sums to 1" in " ".join(shares.notes)
    counts = mw.fit(COUNTS, "graph", prepare="auto", kind="counts", random_state=0)
    assert counts.params["prepare"] == ("depth", "log1p")


@pytest.mark.parametrize("seed", range(3))
def test_adjust_removes_the_offset_and_keeps_a_group_that_a_batch_lacks(seed):
    x, groups, batch, offset = study(seed, shift=5.0)
    result = mw.fit(x, adjust=batch, random_state=0)
    assert ari(groups, result.labels[0]) == 1
    assert ari(groups, mw.fit(x, random_state=0).labels[0]) < 0.8
    a, b = result.preparation.steps[-1].patterns[:2]
    assert np.linalg.norm(b - a - offset) < 0.25 * np.linalg.norm(offset)
    assert "mutual nearest neighbours" in result.procedure()
    np.testing.assert_array_equal(result.predict(x[:30], adjust=batch[:30]), result.labels[0][:30])
    with pytest.warns(mw.FitWarning, match="placed unadjusted"):
        result.predict(x[:30])


def test_a_column_of_a_table_or_an_annotation_of_any_mode_can_be_the_batch():
    x, groups, batch, _ = study(shift=5.0)
    frame = pd.DataFrame(x).add_prefix("g")
    for column in batch, 1 + (batch == "b"):
        table = frame.assign(run=column)
        result = mw.fit(table, adjust="run", random_state=0)
        assert result.shape == x.shape and ari(groups, result.labels[0]) == 1
        np.testing.assert_array_equal(result.predict(table[:20]), result.labels[0][:20])
        assert result.same_data(mw.as_tensor(table)).shape == x.shape
    assert len(mw.stability(table, result, n_resamples=2, random_state=0)) == sum(x.shape)
    turned = mw.as_tensor(x.T).annotated({1: pd.Series(batch, name="plate")})
    assert ari(groups, mw.fit(turned, adjust="plate", random_state=0).labels[1]) == 1
    assert any("adjust='plate'" in note for note in mw.fit(turned, random_state=0).notes)


def test_a_covariate_is_regressed_out():
    age = RNG.uniform(20, 70, 60)
    x = np.outer(age, RNG.normal(size=5)) + RNG.normal(size=(60, 5))
    residuals = x - LinearRegression().fit(age[:, None], x).predict(age[:, None])
    np.testing.assert_allclose(after(x, None, adjust=age), residuals + x.mean(axis=0))


def test_batches_that_do_not_differ_change_nothing():
    counts = mw.simulate.count_tensor((60, 40), 3, 4000, random_state=0).data
    plain = mw.fit(counts, kind="counts", random_state=0)
    adjusted = mw.fit(counts, kind="counts", adjust=RNG.integers(2, size=60), random_state=0)
    assert adjusted.method == "tau" and "no more than by chance" in " ".join(adjusted.notes)
    np.testing.assert_array_equal(adjusted.labels[0], plain.labels[0])


def test_batches_that_are_the_groups_get_a_warning():
    x, groups, _, _ = study()
    with pytest.warns(mw.FitWarning, match="cannot be told apart"):
        mw.fit(x, adjust=groups, random_state=0)


def test_bad_batches_are_named():
    x, _, batch, _ = study()
    tensor = mw.as_tensor(x).annotated({0: pd.Series(batch, name="batch")})
    for data, adjust, message in [
        (tensor, "btach", "Did you mean 'batch'"),
        (x, "batch", "no annotations"),
        (x, batch[1:], "239 rows"),
        (x, [None, *batch[1:]], "missing for 1 slice"),
        (x, [f"s{i}" for i in range(len(x))], "names the slices"),
    ]:
        with pytest.raises(mw.InputError, match=message):
            mw.fit(data, adjust=adjust)
    with pytest.warns(mw.FitWarning, match="'c', have one slice"):
        mw.fit(x, adjust=["c", *batch[1:]], random_state=0)


def test_a_file_whose_step_is_absent_gives_its_frames_and_loses_nothing():
    @dataclass(frozen=True)
    class Shift(mw.Step):
        name = "shift"
        by: float = 5.0

        def apply(self, tensor):
            return tensor.to_dense().mapped(lambda values, cells: values + self.by)

        def undo(self, values, cells):
            return values - self.by

    def saved(result):
        stream = io.BytesIO()
        write_result(result, stream)
        return stream

    mw.register(Shift)
    try:
        result = mw.fit(COUNTS, "block", n_clusters=2, prepare="shift", random_state=0)
        file = saved(result)
        mw.unregister("shift")
        without = mw.load(file)
        pd.testing.assert_frame_equal(without.frame("blocks"), result.frame("blocks"))
        assert without.procedure() == result.procedure()
        with pytest.raises(mw.InputError, match="'shift', whose plugin is not installed"):
            without.fitted()
        file = saved(without)
    finally:
        mw.register(Shift)
    np.testing.assert_array_equal(mw.load(file).fitted(), result.fitted())
    Shift.undo = lambda self, values, cells: values
    try:
        with pytest.raises(AssertionError, match="`undo` does not give the data back"):
            mw.testing.check_step("shift")
    finally:
        mw.unregister("shift")


def test_annotate_writes_labels_and_levels_by_name():
    x, _, _, _ = study()
    cells = anndata.AnnData(x)
    result = mw.fit(cells[:200], random_state=0)
    shuffled = cells[::-1].copy()
    result.annotate(shuffled, "group")
    found = shuffled.obs.loc[cells.obs_names]
    assert found["group"][:200].astype(int).tolist() == result.labels[0].tolist()
    assert found["group"][200:].isna().all()
    assert shuffled.var["group"].astype(int).tolist() == result.labels[1].tolist()
    assert found["group_2"][:200].astype(int).tolist() == result.cut({0: 2}).labels[0].tolist()
    with pytest.raises(mw.InputError, match="cannot be matched"):
        result.annotate(pd.DataFrame(index=["p", "q"]))


def test_markers_of_counts_are_specific_and_give_their_share():
    groups = np.arange(120) % 2
    rates = np.array([[200, 2, 0.02, 1, 1], [150, 0.02, 2, 1, 1]])[groups]
    counts = RNG.poisson(np.tile(rates, 4))
    result = mw.fit(counts, "tau", n_clusters=(2, 3), random_state=0)
    markers = result.frame("markers").query("mode == 'mode_0'")
    for row in markers.itertuples():
        members = counts[result.labels[0] == row.cluster]
        assert row.share == pytest.approx((members[:, row.index] > 0).mean())
    assert set(markers.query("rank <= 4")["index"] % 5) == {1, 2}


@pytest.mark.parametrize("seed", range(8))
def test_batches_that_are_further_apart_than_the_groups_are_matched(seed):
    rng = np.random.default_rng(seed)
    groups, batch = np.arange(120) % 3, rng.integers(2, size=120)
    x = rng.normal(0, 2, (3, 12))[groups] + rng.normal(0, 3, (2, 12))[batch]
    result = mw.fit(x + rng.normal(size=x.shape), adjust=batch, random_state=0)
    assert ari(groups, result.labels[0]) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_what_a_batch_adds_to_one_group_alone_shrinks_too(seed):
    rng = np.random.default_rng(seed)
    groups, batch = np.arange(360) % 3, np.arange(360) // 180
    added = rng.normal(0, 1.5, (2, 20))[batch] + rng.normal(0, 0.7, (2, 3, 20))[batch, groups]
    x = rng.normal(0, 3, (3, 20))[groups] + added + rng.normal(size=(360, 20))

    def apart(data):
        means = pd.DataFrame(np.asarray(data)).groupby([batch, groups]).mean()
        return (means.loc[1] - means.loc[0]).to_numpy()

    best_of_one_offset = np.linalg.norm(apart(x) - apart(x).mean(axis=0))
    assert np.linalg.norm(apart(after(x, None, adjust=batch))) < 0.6 * best_of_one_offset


def test_a_new_batch_is_matched_to_the_fitted_ones():
    x, groups, batch, _ = study(shift=5.0)
    result = mw.fit(x, adjust=batch, random_state=0)
    first, second = (x[(groups == g) & (batch == "a")].mean(axis=0) for g in (0, 1))
    new = x[batch == "a"] + 0.6 * (second - first)
    with pytest.warns(mw.FitWarning, match="'c' was not in the fitted data"):
        found = result.predict(new, adjust="c")
    np.testing.assert_array_equal(found, result.labels[0][batch == "a"])
    assert ari(found, result.predict(new, adjust="a")) < 0.9


def test_the_command_line_adjusts(tmp_path):
    x, groups, batch, _ = study(shift=5.0)
    pd.DataFrame(x).add_prefix("g").assign(run=batch).to_csv(tmp_path / "x.csv", index=False)
    assert (
        main(["fit", str(tmp_path / "x.csv"), "--adjust", "run", "--out", str(tmp_path / "o")]) == 0
    )
    assert ari(groups, mw.load(tmp_path / "o" / "result.mwc").labels[0]) == 1


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_prepared_counts_keep_the_share_of_their_markers_at_every_level(storage):
    result = mw.fit(
        storage(COUNTS), "graph", prepare=["depth", "log1p"], kind="counts", n_clusters=3
    )
    for fit in result, result.cut({0: 2}):
        markers = fit.frame("markers").query("mode == 'mode_0'")
        shares = pd.DataFrame(COUNTS > 0).groupby(fit.labels[0]).mean().to_numpy()
        np.testing.assert_allclose(markers["share"], shares[markers["cluster"], markers["index"]])
        assert len(markers)


def test_a_sorted_frame_is_matched_by_its_row_numbers():
    x, groups, batch, _ = study(shift=5.0)
    frame = pd.DataFrame(x).add_prefix("g")
    ordered = frame.sort_values("g0")
    result = mw.fit(ordered, adjust=pd.Series(batch), random_state=0)
    assert ari(groups[ordered.index], result.labels[0]) == 1
    by_position = mw.fit(ordered, adjust=batch[ordered.index], random_state=0)
    np.testing.assert_array_equal(by_position.labels[0], result.labels[0])
    mw.fit(frame, adjust=batch, random_state=0).annotate(ordered)
    assert ari(groups[ordered.index], ordered["cluster"]) == 1


@pytest.mark.parametrize("form", [pd.Series, dict])
def test_one_new_row_brings_its_batch(form):
    x, _, batch, _ = study(shift=5.0)
    frame = pd.DataFrame(x).add_prefix("g").assign(run=batch)
    result = mw.fit(frame, adjust="run", random_state=0)
    np.testing.assert_allclose(result.transform(form(frame.iloc[1])), result.transform(frame)[1:2])


def test_batches_that_each_keep_a_cluster_of_their_own_get_a_warning():
    rng = np.random.default_rng(0)
    groups = np.arange(300) % 3
    batch = np.where(groups == 1, rng.integers(2, size=300), groups // 2)
    x = rng.normal(0, 1.5, (3, 20))[groups] + rng.normal(0, 3, (2, 20))[batch]
    with pytest.warns(mw.FitWarning, match="cannot be told apart"):
        mw.fit(x + rng.normal(size=x.shape), adjust=batch, random_state=0)
