"""Grids and ranges: how they are read, and when a choice is on their edge."""

import numpy as np
import pytest

import mwcluster as mw
from mwcluster.tensor.axes import Axes
from mwcluster.tuning.grid import edges, resolve_grid
from mwcluster.tuning.ranges import Ranges

AXES = Axes.of((10, 4), ["gene", "time"])
SIZES = {"n_clusters": [(k, m) for k in (2, 3, 4) for m in (1, 2, 4)]}


@pytest.mark.parametrize(
    ("grid", "chosen", "flagged"),
    [
        (SIZES, (3, 2), None),
        (SIZES, (3, 1), None),
        (SIZES, (3, 4), None),
        (SIZES, (2, 2), "for 'gene', 2,"),
        (SIZES, (4, 2), "for 'gene', 4,"),
        ({"n_clusters": [(2, 2), (4, 3)]}, (4, 3), "for 'gene', 4,"),
        ({"n_clusters": [(2, 2), (2, 3)]}, (2, 3), "for 'time', 3,"),
        ({"lam": [0.0, 1.0, 5.0]}, 0.0, None),
        ({"lam": [0.5, 1.0, 5.0]}, 0.5, "`lam`, 0.5,"),
        ({"lam": [0.5, 5.0]}, 5.0, "`lam`, 5,"),
        ({"lam": [5.0]}, 5.0, None),
        ({"lam": [None, 1.0, 5.0]}, None, None),
        ({"rank": [1, 2, 3]}, 1, None),
        ({"flag": [False, True]}, True, None),
    ],
)
def test_a_choice_is_on_the_edge_if_the_grid_could_go_further(grid, chosen, flagged):
    messages = list(edges(grid, dict.fromkeys(grid, chosen), AXES))
    assert [flagged in message for message in messages] == ([True] if flagged else [])


def test_a_grid_takes_lists_by_mode_and_the_rows_of_a_matrix():
    for values in {"gene": [2, 3], "time": 2}, np.array([[2, 2], [3, 2]]):
        grid, failures = resolve_grid({"n_clusters": values}, mw.BlockModel(), AXES)
        assert (grid, failures) == ({"n_clusters": [(2, 2), (3, 2)]}, [])


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ([1, 2], "must map parameters"),
        ({"lambda": [1]}, "lambda"),
        ({"lam": []}, "one or more"),
        ({"lam": 3}, "one or more"),
        ({"lam": [-1, -2, -3]}, "No value.*not -3"),
    ],
)
def test_a_bad_grid_is_a_clear_error(grid, cause):
    with pytest.raises(mw.InputError, match=cause):
        resolve_grid(grid, mw.BlockModel(), AXES)


@pytest.mark.parametrize(
    ("value", "allowed"),
    [
        (range(3, 7), ([3, 4, 5, 6], [3, 4])),
        ([2.0, 3.0, 4.0], ([2, 3, 4], [2, 3, 4])),
        ({"gene": [5, 2]}, ([2, 5], None)),
        ((range(2, 4), "all"), ([2, 3], [4])),
        ([2, 3], None),
        ([2, 4, 6], None),
        ([2, 3, "all"], None),
        (3, None),
    ],
)
def test_what_is_a_range(value, allowed):
    ranges = Ranges.of(value, AXES)
    assert (ranges and ranges.allowed) == allowed


def test_a_range_with_one_entry_for_each_mode_gives_their_sizes_and_says_so():
    with pytest.warns(mw.FitWarning, match="sizes 2 x 3"):
        assert Ranges.of(range(2, 4), AXES) is None


def test_what_follows_from_ranges():
    ranges = Ranges(([2, 6], [3], None))
    assert ranges.fixed == (None, 3, None)
    assert ranges.grid() == [(2, 3, None), (6, 3, None)]
    assert [ranges.nearest((k, 9, 9)) for k in (3, 5)] == [(2, 3, 9), (6, 3, 9)]


def test_only_cluster_counts_end_at_a_modes_length():
    assert list(edges({"rank": [(2, 2), (2, 4)]}, {"rank": (2, 4)}, AXES))


def test_numbers_that_skip_one_are_no_range():
    assert Ranges.of([2, 3, 5], AXES) is None
