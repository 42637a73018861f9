import dask.array as da
import numpy as np
import pytest
from helpers import same_partitions
from scipy.signal import lfilter

import mwcluster as mw
from mwcluster.metrics import ari
from mwcluster.numerics.products import cp_to_array
from mwcluster.simulate import block_tensor

SHAPE = (30, 30, 20)


def departed(kind, seed):
    made, rng = (
        block_tensor(SHAPE, (3, 3, 2), 0, random_state=seed),
        np.random.default_rng(seed + 9),
    )
    signal, noise = made.signal, rng.normal(size=SHAPE)
    if kind == "offsets":
        noise += sum(np.ix_(*(rng.normal(0, 0.3, n) for n in SHAPE)))
    elif kind == "correlated":
        noise = lfilter([0.51**0.5], [1, -0.7], noise)
    elif kind == "heavy tails":
        noise = rng.standard_t(3, SHAPE)
    elif kind == "scaled":
        signal = signal * rng.uniform(0.6, 1.4, (30, 1, 1))
    elif kind == "uneven noise":
        noise *= rng.lognormal(0, 0.7, (30, 1, 1))
    elif kind == "wild cell":
        noise[4, 5, 6] = 999
    return signal + noise, made.labels


@pytest.mark.parametrize(
    "kind", ["offsets", "correlated", "heavy tails", "scaled", "uneven noise", "wild cell"]
)
@pytest.mark.parametrize("method", ["auto", "block"])
def test_departures_from_the_model_do_not_split_the_groups(kind, method):
    cases = [departed(kind, seed) for seed in range(4)]
    assert np.mean([ari(z, mw.fit(x, method, random_state=0).labels) for x, z in cases]) >= 0.95


@pytest.mark.parametrize(
    ("shape", "sizes", "noise", "design"),
    [
        ((40, 40, 40), (3, 5, 4), 12, {}),
        ((30, 30, 20), (10, 3, 2), 1, {"proportions": "equal"}),
        ((150, 60), (25, 15), 1, {}),
        ((8, 7, 40), (6, 5, 3), 1, {}),
        ((30, 30, 20), (3, 3, 2), 0.3, {"missing": 0.3}),
        ((30, 30, 20), (3, 3, 2), 0, {}),
        ((30, 30, 20), (1, 1, 1), 1, {}),
    ],
)
def test_it_agrees_with_icl_where_the_model_holds(shape, sizes, noise, design):
    x = block_tensor(shape, sizes, noise, random_state=1, **design).data
    result = mw.fit(x, "block", random_state=0)
    assert (result.criterion, result.n_clusters) == ("separation", sizes)
    assert same_partitions(
        result.labels, mw.fit(x, "block", criterion="icl", random_state=0).labels
    )
    assert result.frame("modes")["separated"].tolist() == [k > 1 for k in sizes]
    assert result.params["separate_modes"] is None and not result.notes


@pytest.mark.parametrize("seed", range(3))
def test_a_continuum_gets_a_few_cuts_and_the_search_stays_small(seed):
    rng = np.random.default_rng(seed)
    x = cp_to_array(np.ones(2), [rng.normal(size=(n, 2)) for n in SHAPE]) + rng.normal(size=SHAPE)
    result = mw.fit(x, "block", random_state=0)
    assert max(result.n_clusters) <= 5 and not result.frame("modes")["separated"].any()
    assert result.frame("tuning").filter(like="n_clusters").to_numpy().max() <= 20


def test_a_wild_cell_is_named_but_a_small_high_block_is_kept():
    x, _ = departed("wild cell", 0)
    assert "[4, 5, 6]" in mw.fit(x, "block").notes[0]
    x[4, 5, 6] = 0
    x[:2, :2, :2] = 80
    result = mw.fit(x, "block", random_state=0)
    assert result.core.max() == pytest.approx(80) and "lone" not in str(result.notes)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_every_storage_gives_the_same_groups(missing):
    x, labels = departed("offsets", 0)
    x[np.random.default_rng(0).random(SHAPE) < missing] = np.nan
    for data in x, mw.as_tensor(x).to_sparse(), da.from_array(x, chunks=(15, 30, 20)):
        result = mw.fit(data, "block", separate_modes=[0, 1, 2], n_clusters=(3, 3, 2))
        assert same_partitions(result.labels, labels)
        np.testing.assert_array_equal(result.predict(data, 1), result.labels[1])


def test_a_long_mode_is_grouped_along_its_stretch():
    rng, groups = np.random.default_rng(0), np.arange(2500) % 4
    stretch = np.outer(rng.normal(size=2500), rng.normal(size=20))
    x = rng.normal(0, 2, (4, 20))[groups] + stretch + rng.normal(0, 0.5, (2500, 20))
    x[7] = np.nan
    result = mw.fit(x, n_clusters={1: "all"}, random_state=0)
    assert ari(groups, result.labels[0]) > 0.99
    np.testing.assert_array_equal(result.predict(x), result.labels[0])
    # The block model's own borders cut across the stretch, unless the mode is grouped on its own.
    block = mw.fit(x, "block", n_clusters={1: "all"}, separate_modes=[0], random_state=0)
    assert ari(groups, block.labels[0]) > 0.99


@pytest.mark.parametrize("method", ["coco", "hopca", "mode_kmeans"])
def test_other_methods_get_its_sizes(method):
    x, _ = departed("offsets", 1)
    assert mw.fit(x, method, criterion="separation", random_state=0).n_clusters == (3, 3, 2)


def test_starting_labels_leave_nothing_to_choose():
    x, _ = departed("offsets", 0)
    start = [np.arange(n) % 5 for n in SHAPE]
    assert mw.fit(x, "block", init=start).n_clusters == (5, 5, 5)


def test_jobs_and_checkpoints_do_not_change_the_result(tmp_path):
    x, _ = departed("scaled", 0)
    first = mw.fit(x, "block", random_state=0, checkpoint=tmp_path)
    for options in {"checkpoint": tmp_path}, {"n_jobs": 2}:
        np.testing.assert_allclose(mw.fit(x, "block", random_state=0, **options).core, first.core)
