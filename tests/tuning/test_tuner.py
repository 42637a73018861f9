"""What a criterion can ask of the tuner, and how the tuner ranks candidates."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import block_means

import mwcluster as mw
from mwcluster.models import Decomposition
from mwcluster.parallel.progress import Progress
from mwcluster.parameters import Integer, n_clusters_parameter
from mwcluster.tuning.tuner import portable

X = mw.simulate.block_tensor((24, 12), (3, 2), 0.2, random_state=1).data


def tuner_of(method, **options):
    """The tuner that a criterion is given."""
    seen = []

    class Peek(mw.BIC):
        def select(self, tuner):
            seen.append(tuner)
            return super().select(tuner)

    mw.tune(X, method, Peek(), random_state=0, **options)
    return seen[0]


def cut_into(tensor, sizes, **fields):
    labels = [np.arange(n) % k for n, k in zip(tensor.shape, sizes)]
    return mw.Candidate.from_labels(tensor, labels, **fields)


class Obedient(mw.Method):
    """It offers each size of its grid, with 2 clusters where it is free to choose."""

    name = "obedient"
    n_clusters: object = n_clusters_parameter()
    effort: int = mw.parameter(default=1, rule=Integer(), doc="")
    local: int = mw.parameter(default=1, rule=Integer(), doc="", portable=False)

    def candidates(self, tensor, search):
        search.notes["is_default"] = search.is_default_criterion
        if self.effort == 13:
            raise ArithmeticError("unlucky")
        for sizes in search.grid.get("n_clusters", [self.n_clusters]):
            yield cut_into(tensor, [k or 2 for k in sizes or (None, None)])


GRID = {"n_clusters": {0: [2, 4, 6, 8], 1: [1, 3]}}


def tried(tuner):
    return [trial.n_clusters for trial in tuner.run(tuner.pilot_scorer).trials]


def test_limits_are_kept_for_each_mode_until_its_size_is_set():
    tuner = tuner_of(Obedient).with_limit(0, 5).with_limit(1, 3).with_limit(0, 7)
    assert tuner.limits == {0: 7, 1: 3}
    sized = tuner.with_size(0, 4)
    assert (sized.limits, sized.wanted, sized.method.n_clusters) == ({1: 3}, (4, None), (4, None))
    assert sized.with_size(1, 3).wanted == (4, 3)


@pytest.mark.parametrize(("most", "largest"), [(3, 4), (4, 4), (6, 6), (7, 8)])
def test_on_a_grid_a_limit_moves_up_to_a_listed_size_and_the_rest_are_not_fitted(most, largest):
    tuner = tuner_of(Obedient, grid=GRID).with_limit(0, most)
    assert tuner.limits == ({0: largest} if largest < 8 else {})
    assert tried(tuner) == [(k, m) for k in range(2, largest + 1, 2) for m in (1, 3)]
    assert {m for _, m in tried(tuner.with_limit(1, 1))} == {1}


def test_on_a_grid_a_size_keeps_the_entries_that_allow_it():
    assert tried(tuner_of(Obedient, grid=GRID).with_size(0, 4)) == [(4, 1), (4, 3)]
    mixed = tuner_of(Obedient, grid={"n_clusters": [None, (3, 3), (None, 4), (5, 1)]})
    assert tried(mixed.with_size(0, 5)) == [(5, 2), (5, 4), (5, 1)]
    assert tried(mixed.with_limit(0, 3)) == [(2, 2), (3, 3), (2, 4)]


def test_a_refit_keeps_the_portable_settings_and_searches_the_others_again():
    tuner = tuner_of(Obedient, grid={"effort": [1, 2], "local": [3, 4]})
    trial = tuner.run(tuner.pilot_scorer).trials[-1]
    settings = {"effort": 2, "n_clusters": (2, 2)}
    assert portable(tuner.method, {**trial.params, "unknown": 0}, (2, 2)) == settings
    assert portable(tuner.method, trial.params, None) == {"effort": 2}
    again = tuner.refit(trial)
    assert [one.params["local"] for one in again.trials] == [3, 4]
    assert again.best.params == {**settings, "local": 3}
    assert (tuner.guide, trial.standing) == (tuner.pilot_scorer, trial.priority)


def test_a_method_is_told_whether_its_own_criterion_judges():
    def is_default(criterion):
        return mw.tune(X, Obedient, criterion).diagnostics["is_default"]

    assert [is_default(name) for name in (None, "ebic", "holdout")] == [True, False, True]


def test_a_failed_point_of_the_grid_is_a_row_and_of_equal_fits_the_first_stays():
    frame = mw.tune(X, Obedient, grid={"effort": [13, 1, 2]}).frame("tuning")
    assert frame["selected"].tolist() == [False, True, False]
    assert frame["converged"].tolist() == [False, True, True]
    assert "unlucky" in frame["error"][0]


def offering(*offers):
    class Offers(mw.Method):
        name = "offers"

        def candidates(self, tensor, search):
            for sizes, fields in offers:
                yield cut_into(tensor, sizes, **fields)

    return Offers


@pytest.mark.parametrize(
    ("offers", "selected"),
    [
        ([((1, 1), {}), ((1, 1), {})], 0),
        ([((1, 1), {"eligible": False}), ((6, 6), {})], 1),
        ([((24, 12), {}), ((6, 6), {})], 1),
    ],
    ids=["a tie", "a stepping stone", "a saturated fit"],
)
def test_which_candidate_is_selected(offers, selected):
    assert mw.tune(X, offering(*offers), "bic").frame("tuning")["selected"].idxmax() == selected


def test_a_method_with_no_candidate_or_with_only_bad_input_says_so():
    with pytest.raises(mw.PluginError, match="yielded no candidate"):
        mw.fit(X, offering())

    class Fussy(mw.Method):
        name = "fussy"

        def solve(self, tensor, rng):
            raise mw.InputError("It wants more rows.")

    with pytest.raises(mw.InputError, match="wants more rows"):
        mw.fit(X, Fussy)


class Principal(mw.Method):
    """A decomposition, which leaves the numbers of clusters to the core."""

    name = "principal"
    n_clusters: object = n_clusters_parameter()

    def candidates(self, tensor, search):
        left, values, right = np.linalg.svd(tensor.to_numpy(), full_matrices=False)
        model = Decomposition(values[:2], (left[:, :2], right[:2].T)).with_points(tensor, 0.2)
        yield mw.Candidate(model=model, objective=0.0, loglik=0.0, df=10, n_parameters=10)


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({}, (3, 2)),
        ({"n_clusters": {0: 5}}, (5, 2)),
        ({"n_clusters": (5, [3, 6])}, (5, 3)),
        ({"n_clusters": {0: [2, 3, 9]}}, (3, 2)),
        ({"criterion": "gap", "n_clusters": {1: 4}}, (3, 4)),
    ],
)
def test_a_decomposition_gets_the_sizes_that_were_asked_for(options, sizes):
    assert (
        mw.fit(X, Principal, random_state=0, **{"criterion": "bic", **options}).n_clusters == sizes
    )


def test_a_free_mode_is_within_any_limit():
    tuner = tuner_of(Obedient, grid={"n_clusters": [(None, 2), (3, 3)]})
    assert tried(tuner.with_limit(0, 1)) == [(2, 2)]


def test_a_method_without_sizes_is_still_told_what_is_wanted():
    assert tuner_of(offering(((2, 2), {}))).with_size(0, 3).wanted == (3, None)


def test_the_progress_shows_the_count_and_the_best_so_far(monkeypatch):
    shown = []
    monkeypatch.setattr(Progress, "note", lambda self, *state: shown.append(state))
    mw.tune(X, offering(((6, 6), {}), ((1, 1), {}), ((8, 6), {})), "bic")
    assert shown == [(1, (6, 6)), (2, (1, 1)), (3, (1, 1))]


def test_a_range_of_two_sizes_binds_a_decomposition():
    result = mw.fit(X, Principal, criterion="bic", n_clusters={0: [5, 6]}, random_state=0)
    assert result.n_clusters == (5, 2)


def test_a_criterion_that_searches_on_a_sample_gets_a_fit_to_all_the_data():
    class OnHalf(mw.BIC):
        def select(self, tuner):
            hidden = np.random.default_rng(0).random(X.shape) < 0.5
            sample = mw.as_tensor(np.where(hidden, np.nan, X))
            return tuner.run(self.scorer(sample), sample)

    result = mw.tune(X, "block", OnHalf(), random_state=0)
    assert result.frame("blocks")["n_cells"].sum() == X.size
    np.testing.assert_allclose(result.core, block_means(X, result.labels))


def test_a_grid_of_sizes_reaches_a_method_that_finds_its_own():
    counts = mw.simulate.count_tensor((60, 40), 3, 5000, random_state=0).data
    frame = mw.tune(counts, "tau", grid={"n_clusters": [2, 4]}, random_state=0).frame("tuning")
    assert set(frame.query("eligible")["n_clusters_0"]) == {2, 4}


def test_a_criterion_may_use_the_names_of_earlier_releases():
    class Earlier(mw.BIC):
        def select(self, tuner):
            outcome = super().select(tuner.with_separate(0))
            return replace(outcome, notes={**outcome.notes, "mine": 7})

    result = mw.tune(X, "block", Earlier(), random_state=0)
    assert result.diagnostics["mine"] == 7
    assert dict(zip(result.modes, result.frame("modes").found_by)) == {
        "mode_0": "graph",
        "mode_1": "block",
    }
