"""How `separation` judges a fit, shown with a method that proposes whatever it is told to."""

import numpy as np
import pytest

import mwcluster as mw
from mwcluster.parameters import n_clusters_parameter
from mwcluster.slices.views import ModeView


def runs_of(x, proposed, likelihood="gaussian", **options):
    """What each run of the method was asked of the rows, as (size, limit), and the result."""
    runs = []

    class Scripted(mw.Method):
        name = "scripted"
        accepts = mw.Accepts(missing=True)
        n_clusters: object = n_clusters_parameter()

        def candidates(self, tensor, search):
            size = search.wanted[0]
            limit = search.limits.get(0)
            runs.append((size, limit))
            rows = np.arange(len(x)) % size if size else np.minimum(proposed, (limit or 99) - 1)
            columns = np.arange(x.shape[1]) % search.wanted[1]
            yield mw.Candidate.from_labels(tensor, [rows, columns])

    Scripted.likelihood = likelihood
    sizes = {1: "all", **options.pop("n_clusters", {})}
    return runs, mw.tune(x, Scripted, mw.Separation(**options), n_clusters=sizes, random_state=0)


def groups(k, n=120, n_columns=40, distance=3.0, stretch=0.0, seed=0):
    """Rows in k groups. With `stretch`, they also vary along one shared direction."""
    rng = np.random.default_rng(seed)
    labels = np.arange(n) % k
    x = rng.normal(0, distance, (k, n_columns))[labels] + rng.normal(size=(n, n_columns))
    return x + stretch * np.outer(rng.normal(size=n), rng.normal(size=n_columns)), labels


@pytest.fixture
def unscreened(monkeypatch):
    """The screening lets every mode pass, so that the fit is reviewed."""
    monkeypatch.setattr(ModeView, "departs_from_blocks", False)


@pytest.mark.parametrize(("k", "limit"), [(1, 12), (3, 12), (8, 16)])
def test_a_fit_that_leaves_only_noise_stands(k, limit):
    runs, result = runs_of(*groups(k))
    assert runs == [(None, limit)]
    assert not result.notes and "separation" not in result.diagnostics


def test_where_the_model_plainly_fails_the_size_is_chosen_before_any_fit():
    runs, result = runs_of(*groups(3, stretch=1.0))
    assert runs == [(3, None)]
    assert result.params["n_clusters"] == (3, 40)
    assert "of 'mode_0' were chosen by how far the groups stand apart" in result.notes[0]


def test_a_short_mode_is_fitted_before_it_is_judged():
    x, labels = groups(3, n=15, stretch=1.0)
    assert runs_of(x, labels)[0] == [(None, 12)]


@pytest.mark.usefixtures("unscreened")
def test_cuts_through_real_groups_are_replaced_and_both_runs_are_in_the_tuning_frame():
    x, _ = groups(3, stretch=1.0)
    runs, result = runs_of(x, np.arange(120) % 6)
    assert runs == [(None, 12), (3, None)]
    frame = result.frame("tuning")
    assert frame["n_clusters_0"].tolist() == [6, 3]
    assert frame["selected"].tolist() == frame["eligible"].tolist() == [False, True]


@pytest.mark.usefixtures("unscreened")
def test_odd_noise_does_no_harm_if_every_border_is_clear():
    x, labels = groups(3, stretch=0.5)
    assert runs_of(x, labels)[0] == [(None, 12)]


@pytest.mark.usefixtures("unscreened")
def test_a_cluster_of_one_slice_is_doubted_under_odd_noise():
    x, labels = groups(3, stretch=0.5)
    x[7] += 6
    labels[7] = 3
    assert len(runs_of(x, labels)[0]) == 2


@pytest.mark.usefixtures("unscreened")
def test_a_fit_at_the_limit_that_leaves_more_than_noise_is_replaced():
    x, _ = groups(3, stretch=1.0)
    assert runs_of(x, np.arange(120) % 24)[0] == [(None, 12), (3, None)]


@pytest.mark.parametrize(
    ("k", "n_columns", "stands"), [(2, 40, True), (3, 40, True), (6, 40, False), (2, 4, False)]
)
@pytest.mark.usefixtures("unscreened")
def test_a_few_overlapping_clusters_are_the_models_own_unless_the_table_is_narrow(
    k, n_columns, stands
):
    x, labels = groups(k, n_columns=n_columns, distance=0.15)
    assert (len(runs_of(x, labels)[0]) == 1) == stands


def test_many_cuts_of_noise_become_one_cluster():
    x, _ = groups(1)
    assert runs_of(x, np.arange(120) % 8)[0] == [(None, 12), (1, None)]


@pytest.mark.parametrize("method", ["auto", "graph", "block"])
def test_a_wild_cell_is_named_by_the_methods_that_pull_it_in(method):
    x, _ = groups(3)
    x[4, 5] = 999
    notes = mw.fit(x, method, prepare="none", random_state=0).notes
    assert any("1 lone cell(s)" in note and "[4, 5]" in note for note in notes)


def test_a_wild_cell_decides_at_once():
    x, labels = groups(3)
    x[4, 5] = 999
    assert runs_of(x, labels)[0] == [(3, None)]


def test_a_size_that_the_user_gave_is_kept_without_review():
    x, labels = groups(3, stretch=1.0)
    runs, result = runs_of(x, labels, n_clusters={0: 5})
    assert runs == [(5, None)] and not result.notes


def counts(k, n=120):
    labels = np.arange(n) % k
    rates = np.random.default_rng(0).gamma(1, 20, (k, 40))
    return np.random.default_rng(1).poisson(rates[labels]).astype(float), labels


@pytest.mark.parametrize(
    ("k", "n_proposed", "expected"),
    [
        (8, 8, [(None, 12)]),
        (2, 4, [(None, 12)]),
        (3, 9, [(None, 12), (3, None)]),
        (3, 12, [(None, 12), (3, None)]),
        (12, 12, [(None, 12), (None, 24)]),
    ],
    ids=["clear", "a few cuts", "many cuts", "cuts at the limit", "clear at the limit"],
)
def test_counts_are_judged_by_their_gaps_alone(k, n_proposed, expected):
    x, _ = counts(k)
    assert runs_of(x, np.arange(120) % n_proposed, "poisson")[0] == expected


@pytest.mark.parametrize(("max_clusters", "is_noted"), [(6, True), (7, True), (8, False)])
def test_a_choice_next_to_max_clusters_is_noted(max_clusters, is_noted):
    _, result = runs_of(*groups(6, stretch=1.0), max_clusters=max_clusters)
    assert ("max_clusters" in str(result.notes)) == is_noted


@pytest.mark.parametrize(("n", "is_reviewed"), [(5, False), (6, True)])
def test_a_mode_of_five_slices_is_left_to_the_model(n, is_reviewed):
    x, labels = groups(2, n=n)
    x[4, 5] = 999
    assert (runs_of(x, labels)[0] != [(None, None)]) == is_reviewed


def test_a_range_of_two_sizes_is_a_choice_and_has_its_curve():
    x, _ = groups(3, stretch=1.0)
    result = mw.tune(x, "block", n_clusters={0: [3, 9], 1: "all"}, random_state=0)
    assert result.diagnostics["separation"]["n_clusters"].tolist() == [3, 9]


@pytest.mark.parametrize(("n_proposed", "stands"), [(5, True), (6, False)])
def test_five_cuts_of_counts_are_worth_reporting(n_proposed, stands):
    x, _ = counts(1)
    assert (len(runs_of(x, np.arange(120) % n_proposed, "poisson")[0]) == 1) == stands


@pytest.mark.usefixtures("unscreened")
def test_five_overlapping_clusters_are_still_the_models_own():
    x, labels = groups(5, distance=0.15)
    assert len(runs_of(x, labels)[0]) == 1


@pytest.mark.parametrize("likelihood", ["gaussian", "poisson"])
def test_slices_with_no_cell_do_not_blur_the_borders(likelihood):
    x, labels = counts(8) if likelihood == "poisson" else groups(8)
    x[:48] = np.nan
    assert len(runs_of(x, labels, likelihood)[0]) == 1


def test_a_continuum_is_cut_and_noise_is_not():
    x, _ = groups(1, stretch=3.0)
    assert runs_of(x, np.arange(120) % 8)[0][-1][0] > 1
    x, _ = groups(1, distance=0.0)
    x[4, 5] = 999
    assert runs_of(x, np.arange(120) % 8)[0] == [(1, None)]


def test_the_labels_are_the_methods_own_whatever_the_graph_would_give():
    x, _ = groups(3, stretch=1.0)
    order = np.random.default_rng(0).permutation(120)
    _, result = runs_of(x[order], np.zeros(120, int))
    np.testing.assert_array_equal(result.labels[0], np.arange(120) % 3)
    assert result.frame("modes")["found_by"].tolist() == ["scripted", "scripted"]


def test_one_missing_cell_does_not_change_the_course_of_the_search():
    x, labels = groups(3, stretch=1.0)
    x[0, 0] = np.nan
    assert runs_of(x, labels)[0] == [(3, None)]
