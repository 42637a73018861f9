"""Each option of a criterion has its effect, and each score is its formula."""

import math

import numpy as np
import pytest
from helpers import planted_counts
from scipy import stats

import mwcluster as mw
from mwcluster.models import Gaussian
from mwcluster.numerics.gap import RULES, GapCurve
from mwcluster.parameters import Integer, n_clusters_parameter

RNG = np.random.default_rng(0)
NESTED = [np.zeros(40, dtype=int), np.arange(40) % 2, np.arange(40) % 4]
X = np.array([0, 8, 0.55, 8.55])[NESTED[2], None] + RNG.normal(size=(40, 30))


class Watched(Gaussian):
    """It records what was held out, and the loss of each value."""

    name = "watched"
    calls: list

    def losses(self, model, train, cells, values):
        losses = super().losses(model, train, cells, values)
        self.calls.append((train, cells, values, losses))
        return losses


class Nested(mw.Method):
    """It offers the true two groups of rows, their faint halves, and no groups at all."""

    name = "nested"
    likelihood = "watched"
    accepts = mw.Accepts(missing=True)
    n_clusters: object = n_clusters_parameter()

    def candidates(self, tensor, search):
        for labels in NESTED:
            yield mw.Candidate.from_labels(tensor, [labels, np.zeros(30, dtype=int)])


@pytest.fixture
def calls(monkeypatch):
    monkeypatch.setattr(Watched, "calls", [], raising=False)
    mw.register(Watched)
    yield Watched.calls
    mw.unregister("watched")


@pytest.mark.parametrize(("options", "share"), [({}, 0.1), ({"fraction": 0.4}, 0.4)])
def test_holdout_hides_its_fraction_and_scores_the_mean_loss(calls, options, share):
    result = mw.tune(X, Nested, mw.Holdout(**options), random_state=0)
    train, cells, values, _ = calls[0]
    assert train.n_missing == len(values) == pytest.approx(share * X.size, rel=0.2)
    np.testing.assert_array_equal(values, X[cells])
    expected = [losses.mean() for *_, losses in calls[:3]]
    np.testing.assert_allclose(result.frame("tuning")["score"], expected)
    assert result.n_observed == X.size


def test_holdout_takes_the_simplest_fit_within_its_standard_errors(calls):
    def chosen(se_factor):
        criterion = mw.Holdout(fraction=0.3, se_factor=se_factor)
        return mw.tune(X, Nested, criterion, random_state=0).n_clusters[0]

    assert chosen(0) == 4
    excess = calls[1][3] - calls[2][3]
    in_errors = excess.mean() / (excess.std(ddof=1) / math.sqrt(len(excess)))
    assert [chosen(0.75 * in_errors), chosen(1.3 * in_errors), chosen(1000)] == [4, 2, 1]


SMALL = mw.simulate.block_tensor((24, 6), (3, 1), 0.3, random_state=1).data


def gap_fit(data=SMALL, **options):
    criterion = mw.Gap(**{"n_references": 5, **options})
    return mw.tune(data, "block", criterion, n_clusters=(None, "all"), random_state=0)


@pytest.mark.parametrize("n_references", [5, 23])
def test_gap_draws_as_many_reference_sets_as_it_is_told(n_references, monkeypatch):
    from mwcluster.numerics import gap

    drawn = []
    draw = gap._reference_dispersions

    def counted(task):
        drawn.extend(dispersions := draw(task))
        return dispersions

    monkeypatch.setattr(gap, "_reference_dispersions", counted)
    curve = gap_fit(n_references=n_references).diagnostics["gap"]
    assert len(drawn) == n_references
    errors = np.std(drawn, axis=0, ddof=1) * math.sqrt(1 + 1 / n_references)
    np.testing.assert_allclose(curve["error"], errors)


def test_gap_draws_them_in_the_box_that_it_is_told():
    """Points on a diagonal fill their principal box, and very little of the upright one."""
    line = np.outer(np.linspace(0, 1, 24), np.ones(6))
    principal, uniform = (gap_fit(line, box=box) for box in ("principal", "uniform"))
    assert abs(principal.diagnostics["gap"]["gap"][3]) < 0.7
    assert uniform.diagnostics["gap"]["gap"][3] > 1.5


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("se_factor", [0, 100])
def test_gap_reads_its_curve_by_the_rule_that_it_is_told(rule, se_factor):
    result = gap_fit(rule=rule, se_factor=se_factor)
    frame = result.diagnostics["gap"]
    curve = GapCurve(*(frame[name].to_numpy() for name in ("n_clusters", "gap", "error")))
    assert result.n_clusters[0] == curve.choose(rule, se_factor)
    assert (result.n_clusters[0] == 1) == (se_factor == 100 and "SE" in rule)
    chosen = frame[frame["selected"]]
    assert chosen["n_clusters"].tolist() == [result.n_clusters[0]]
    assert result.score == pytest.approx(-chosen["gap"].sum())
    assert result.frame("tuning")["selected"].sum() == 1


def test_gap_keeps_to_a_grid_and_leaves_out_empty_slices():
    x = SMALL.copy()
    x[0] = np.nan
    grid = {"n_clusters": {0: [2, 3, 5, 23], 1: [1]}}
    result = mw.tune(x, "block", mw.Gap(n_references=5), grid=grid, random_state=0)
    curves = result.diagnostics["gap"]
    assert curves.loc[curves["mode"] == "mode_0", "n_clusters"].tolist() == [2, 3, 5]


def test_tau_is_the_gain_in_guessing_each_mode_from_the_others():
    x, labels = planted_counts((9, 6), k=3)
    table = np.eye(3)[labels[0]].T @ x @ np.eye(3)[labels[1]] / x.sum()
    gains = [(t**2 / t.sum(axis=0)).sum() - (t.sum(axis=1) ** 2).sum() for t in (table, table.T)]
    tensor = mw.as_tensor(x)
    score = mw.Tau().score(mw.Candidate.from_labels(tensor, labels), tensor)
    assert score == pytest.approx(-sum(gains))


def test_tau_takes_missing_cells_only_from_a_method_that_fills_them_in():
    x = mw.as_tensor([[1, np.nan], [2, 3]])
    assert mw.Tau().objection(mw.TauCC, x) is None
    assert "[0, 1] is missing" in mw.Tau().objection(mw.BlockModel, x)
    assert "negative" in mw.Tau().objection(mw.TauCC, mw.as_tensor([[1, -1], [2, 3]]))


def test_the_table_of_what_works_has_each_criterions_own_words():
    class Choosy(mw.BIC):
        def objection(self, method, tensor):
            return "it dislikes blocks" if method is mw.BlockModel else None

    assert Choosy().verdict(mw.BlockModel) == "no: it dislikes blocks"
    assert Choosy().verdict(mw.CoCo) == "yes"


def test_ebic_doubles_the_penalty_by_default():
    tensor = mw.as_tensor(X)
    fit = mw.Candidate.from_labels(tensor, [NESTED[1], np.zeros(30, dtype=int)])
    extra = mw.EBIC().score(fit, tensor) - mw.BIC().score(fit, tensor)
    assert extra == pytest.approx(fit.df * math.log(X.size))


def test_separation_stops_at_max_clusters_and_says_so():
    rng = np.random.default_rng(0)
    groups = np.arange(120) % 6
    stretch = np.outer(rng.normal(size=120), rng.normal(size=20))
    x = rng.normal(0, 4, (6, 20))[groups] + stretch + rng.normal(0, 0.3, (120, 20))
    free = mw.tune(x, "block", "separation", n_clusters={1: "all"}, random_state=0)
    held = mw.tune(x, "block", mw.Separation(max_clusters=4), n_clusters={1: "all"}, random_state=0)
    assert free.n_clusters[0] == 6 and "max_clusters" not in str(free.notes)
    assert held.n_clusters[0] <= 4 and "max_clusters" in str(held.notes)
    curve = free.diagnostics["separation"]
    assert curve.loc[curve["selected"], "n_clusters"].tolist() == [6]
    assert held.diagnostics["separation"]["n_clusters"].max() == 4


@pytest.mark.parametrize(
    ("kind", "documented", "allowed", "refused"),
    [
        (mw.Holdout, {"fraction": 0.1, "se_factor": 2}, {"fraction": 0.9}, {"fraction": 0.95}),
        (mw.Gap, {"n_references": 50, "se_factor": 2}, {"n_references": 2}, {"n_references": 1}),
        (mw.Separation, {"max_clusters": 100}, {"max_clusters": 2}, {"max_clusters": 1}),
    ],
)
def test_the_defaults_are_the_documented_ones_and_the_limits_hold(
    kind, documented, allowed, refused
):
    assert kind().settings().items() >= documented.items()
    options = {"n_clusters": (None, 1), "n_init": 1, "random_state": 0}
    assert mw.tune(X, "block", kind(**allowed), **options).n_clusters[1] == 1
    with pytest.raises(mw.InputError, match=next(iter(refused))):
        mw.tune(X, "block", kind(**refused), **options)


def test_with_few_held_out_cells_the_standard_error_is_that_of_the_cells_themselves(calls):
    def fit(se_factor):
        return mw.tune(X, Nested, mw.Holdout(fraction=0.02, se_factor=se_factor), random_state=0)

    scores = fit(0).frame("tuning")["score"]
    losses = [losses for *_, losses in calls[:3]]
    np.testing.assert_allclose(scores, np.mean(losses, axis=1))
    excess = losses[0] - losses[scores.idxmin()]
    in_errors = excess.mean() / stats.sem(excess)
    assert fit(0.999 * in_errors).n_clusters[0] > 1
    assert fit(1.001 * in_errors).n_clusters[0] == 1


def test_the_gaps_tuning_frame_has_each_candidate_once_and_no_score_for_a_failed_one():
    class Flawed(Nested):
        likelihood = "gaussian"
        effort: int = mw.parameter(default=1, rule=Integer(), doc="")

        def candidates(self, tensor, search):
            if self.effort == 13:
                raise ArithmeticError("unlucky")
            yield from super().candidates(tensor, search)

    options = {"grid": {"effort": [1, 13]}, "n_clusters": {1: 1}, "random_state": 0}
    frame = mw.tune(X, Flawed, mw.Gap(n_references=3), **options).frame("tuning")
    fitted = frame[frame["error"].isna()]
    assert {1, 2, 4} <= set(fitted["n_clusters_0"])
    assert frame["score"].dtype == float
    assert frame["score"].isna().tolist() == frame["error"].notna().tolist()


def test_a_slice_with_one_cell_is_a_point_for_the_gap():
    x = SMALL.copy()
    x[0, 1:] = np.nan
    grid = {"n_clusters": {0: [2, 23], 1: [1]}}
    result = mw.tune(x, "block", mw.Gap(n_references=2), grid=grid, random_state=0)
    assert 23 in result.diagnostics["gap"]["n_clusters"].tolist()
