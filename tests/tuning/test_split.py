"""Data that is set aside to judge a fit on, and data that is made to have no groups."""

import numpy as np
import pytest
from scipy import sparse

import mwcluster as mw
from mwcluster.models import Gaussian, Poisson
from mwcluster.tuning import split
from mwcluster.tuning.surrogates import without_groups

COUNTS = np.random.default_rng(0).poisson(3, (30, 20)).astype(float)
HOLED = np.where(np.random.default_rng(1).random((30, 20)) < 0.2, np.nan, COUNTS)


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.mark.parametrize("storage", ["to_dense", "to_sparse"])
def test_a_missing_cell_is_never_held_out(storage, rng):
    tensor = getattr(mw.as_tensor(HOLED), storage)()
    hidden = split.hide_cells(tensor, 0.2, rng)
    assert not np.isnan(hidden.values).any()
    assert hidden.train.n_missing == tensor.n_missing + len(hidden.values)
    thinned = split.thin_counts(tensor, 0.3, rng)
    np.testing.assert_array_equal(np.isnan(thinned.train.to_numpy()), np.isnan(HOLED))
    assert thinned.values.sum() == pytest.approx(0.3 * np.nansum(HOLED), rel=0.12)
    assert thinned.values.min() == 1


def test_a_fraction_of_a_count_is_held_out_whole_or_not_at_all(rng):
    thinned = split.thin_counts(mw.as_tensor(np.full((30, 20), 0.5)), 0.2, rng)
    assert set(thinned.values) == {0.5}
    assert len(thinned.values) == pytest.approx(120, rel=0.2)


def test_a_small_array_gives_two_cells_and_a_tiny_one_an_error(rng):
    assert len(split.hide_cells(mw.as_tensor(COUNTS[:2, :2]), 0.001, rng).values) == 2
    with pytest.raises(mw.InputError, match="1 x 2 array holds too little"):
        split.hide_cells(mw.as_tensor(COUNTS[:1, :2]), 0.001, rng)
    with pytest.raises(mw.InputError, match="too little"):
        split.hide_cells(mw.as_tensor(COUNTS[:2, :2]), 1.0, rng)


def test_a_large_sparse_array_hides_few_cells_but_meets_some_entries(rng, monkeypatch):
    monkeypatch.setattr(split, "_SPARSE_HIDDEN_CELLS", 500)
    full = mw.as_tensor(np.ones((200, 100))).to_sparse()
    assert len(split.hide_cells(full, 0.5, rng).values) == pytest.approx(500, rel=0.03)
    thin = mw.as_tensor(np.ones((200, 100)) * (np.arange(100) < 5)).to_sparse()
    assert split.hide_cells(thin, 0.5, rng).values.sum() == pytest.approx(100, rel=0.25)


@pytest.mark.parametrize(("least", "n_folds"), [(10, 1), (100, 3), (10**6, 10)])
def test_folds_hide_different_cells_until_there_are_enough(least, n_folds, rng):
    tensor = mw.as_tensor(HOLED)
    folds = split.folds(tensor, 0.1, least, rng)
    cells = [cell for fold in folds for cell in zip(*fold.cells)]
    assert len(folds) == n_folds
    assert len(set(cells)) == len(cells) >= min(least, tensor.n_observed)
    for fold in folds:
        np.testing.assert_array_equal(fold.values, HOLED[fold.cells])
        assert fold.train.n_missing == tensor.n_missing + len(fold.values)


@pytest.mark.parametrize(
    ("accepts", "expected"),
    [
        ({}, [-0.7, 0.4, 2.6]),
        ({"negative": False}, [0, 0.4, 2.6]),
        ({"negative": False, "values": "counts"}, [0, 0, 3]),
        ({"negative": False, "values": "binary"}, [0, 0, 1]),
    ],
)
def test_hidden_cells_are_refilled_with_values_that_the_method_accepts(accepts, expected):
    train = mw.as_tensor([[np.nan, np.nan, np.nan], [1, 0, 1]])
    hidden = split.Split(train, (np.zeros(3, dtype=int), np.arange(3)), np.ones(3))
    guesses = np.array([-0.7, 0.4, 2.6])
    filled = split.refilled(hidden, mw.Accepts(**accepts), lambda cells: guesses[cells[1]])
    assert filled.to_numpy().tolist() == [expected, [1, 0, 1]]


def test_the_split_suits_the_method(rng):
    tensor = mw.as_tensor(COUNTS)
    thinned = split.split_for(mw.TauCC(), Poisson(), tensor, 0.1, rng)
    assert thinned.train.total() + thinned.values.sum() == COUNTS.sum()
    assert split.split_for(mw.BlockModel(), Gaussian(), tensor, 0.1, rng).train.n_missing > 0

    class Complete(mw.Method):
        name = "complete"

    filled = split.split_for(Complete(), Gaussian(), tensor, 0.1, rng)
    others = (COUNTS.sum() - filled.values.sum()) / (COUNTS.size - len(filled.values))
    np.testing.assert_allclose(filled.train.to_numpy()[filled.cells], others)


GROUPED = np.random.default_rng(3).normal(size=(200, 5)) + 20 * (np.arange(200) % 2)[:, None]


def test_measurements_without_groups_keep_their_mean_and_spread_and_lose_their_gap(rng):
    mixed = without_groups(mw.as_tensor(GROUPED), Gaussian(), rng).to_numpy()
    assert mixed.mean() == pytest.approx(GROUPED.mean())
    np.testing.assert_allclose(np.linalg.svdvals(mixed), np.linalg.svdvals(GROUPED), rtol=0.1)
    assert np.mean(np.abs(mixed.mean(axis=1) - 10) < 5) == pytest.approx(0.38, abs=0.1)


@pytest.mark.parametrize("likelihood", [Gaussian, Poisson])
def test_missing_cells_stay_missing(likelihood, rng):
    mixed = without_groups(mw.as_tensor(HOLED), likelihood(), rng).to_numpy()
    np.testing.assert_array_equal(np.isnan(mixed), np.isnan(HOLED))


@pytest.mark.parametrize("value", [3, 40])
def test_counts_without_groups_keep_their_totals_and_lose_their_blocks(value, rng):
    blocks = np.kron(np.eye(2), np.full((20, 15), value)) * np.arange(1, 41)[:, None]
    mixed = without_groups(mw.as_tensor(blocks), Poisson(), rng).to_numpy()
    assert mixed.sum() == pytest.approx(blocks.sum(), rel=0.02)
    assert np.corrcoef(mixed.sum(axis=1), blocks.sum(axis=1))[0, 1] > 0.95
    independent = blocks[:20].sum() * blocks[:, :15].sum() / blocks.sum()
    assert mixed[:20, :15].sum() == pytest.approx(independent, rel=0.3)
    assert (mixed % 1 == 0).all()


def test_weights_without_groups_keep_their_total(rng):
    blocks = np.kron(np.eye(2), np.full((20, 15), 0.37))
    mixed = without_groups(mw.as_tensor(blocks), Poisson(), rng).to_numpy()
    assert mixed.sum() == pytest.approx(blocks.sum())
    assert mixed[:20, :15].sum() == pytest.approx(blocks.sum() / 4, rel=0.2)


def test_ties_without_groups_are_still_binary(rng):
    ties = mw.as_tensor(np.kron(np.eye(2), np.ones((10, 10))))
    assert set(without_groups(ties, Poisson(), rng).to_numpy().ravel()) == {0, 1}


def test_exactly_the_cells_with_the_lowest_draws_are_hidden_in_a_small_array(rng):
    assert len(split.hide_cells(mw.as_tensor(COUNTS[:3, :3]), 0.001, rng).values) == 2


def test_a_tiny_array_has_fewer_folds_so_that_each_hides_two_cells(rng):
    folds = split.folds(mw.as_tensor(COUNTS[:2, :3]), 0.1, 100, rng)
    assert [len(fold.values) for fold in folds] == [2, 2, 2]


def test_large_counts_are_thinned_in_proportion(rng):
    thinned = split.thin_counts(mw.as_tensor(np.full((2, 2), 1e9)), 0.1, rng)
    np.testing.assert_allclose(thinned.values, 1e8, rtol=1e-3)


def test_a_sparse_array_below_the_limit_hides_its_share(rng, monkeypatch):
    monkeypatch.setattr(split, "_SPARSE_HIDDEN_CELLS", 5000)
    full = mw.as_tensor(np.ones((200, 100))).to_sparse()
    assert len(split.hide_cells(full, 0.01, rng).values) == pytest.approx(200, rel=0.03)


def test_a_sparse_array_whose_entries_cannot_be_met_is_refused(rng):
    huge = sparse.coo_array(([1.0, 2.0], ([0, 1], [0, 1])), shape=(10**7, 10**7))
    with pytest.raises(mw.InputError, match="holds nothing out"):
        split.hide_cells(mw.as_tensor(huge), 0.1, rng)


def test_positive_measurements_are_mixed_and_not_shuffled(rng):
    x = GROUPED.reshape(40, 5, 5) + 10
    mixed = without_groups(mw.as_tensor(x), Gaussian(), rng).to_numpy()
    assert mixed.shape == x.shape
    assert mixed.var() == pytest.approx(x.var())


def test_one_split_that_hides_enough_is_drawn_cell_by_cell():
    tensor = mw.as_tensor(COUNTS)
    (fold,) = split.folds(tensor, 0.1, 60, np.random.default_rng(0))
    drawn = split.hide_cells(tensor, 0.1, np.random.default_rng(0))
    np.testing.assert_array_equal(fold.cells, drawn.cells)


def test_folds_of_unequal_size_still_hide_enough(rng):
    """Of 25 cells in 10 folds, the first five folds have three cells and the others two."""
    folds = split.folds(mw.as_tensor(COUNTS[:5, :5]), 0.1, 24, rng)
    assert sum(len(fold.values) for fold in folds) >= 24


def test_small_counts_keep_their_slices_totals_exactly(rng):
    blocks = np.kron(np.eye(2), np.ones((20, 15))) * (1 + np.arange(40) % 2)[:, None]
    mixed = without_groups(mw.as_tensor(blocks), Poisson(), rng).to_numpy()
    np.testing.assert_array_equal(mixed.sum(axis=0), blocks.sum(axis=0))
    np.testing.assert_array_equal(mixed.sum(axis=1), blocks.sum(axis=1))
