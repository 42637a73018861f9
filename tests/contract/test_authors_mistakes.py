"""What a plugin's author runs into, and what the core makes of it."""

import types
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import planted_counts, same_partitions
from scipy.special import softmax

import mwcluster as mw
from mwcluster.cli import main
from mwcluster.models import BlockMeans, Decomposition, PoissonBlocks
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.products import unfold
from mwcluster.numerics.tucker import hooi
from mwcluster.parameters import Choice, n_clusters_parameter

X, LABELS = planted_counts((12, 9, 6))


def method(solve, **members):
    """A method whose `solve` is the given function of the tensor."""
    body = {"name": "mine", "solve": lambda self, tensor, rng: solve(tensor), **members}
    return type("Mine", (mw.Method,), body)


def labelled(*arguments, **fields):
    return lambda tensor: mw.Candidate.from_labels(tensor, LABELS, *arguments, **fields)


def reloaded(result, folder):
    result.save(folder / "fit.mwc")
    return mw.load(folder / "fit.mwc")


class Bare(BlockMeans):
    pass


class Plain(mw.Model):
    """Not a dataclass, and not registered."""

    def __init__(self, inner, extra=None):
        self.inner, self.labels, self.core, self.extra = inner, inner.labels, inner.core, extra

    def fitted(self):
        return self.inner.fitted()

    def at(self, cells):
        return self.inner.at(cells)

    def transform(self, slices, mode):
        return self.inner.transform(slices, mode)

    def predict(self, slices, mode):
        return self.inner.predict(slices, mode)

    def log_likelihood(self, tensor):
        return self.inner.log_likelihood(tensor)


def test_a_subclass_is_saved_and_charged_as_what_it_is(tmp_path):
    bare = method(lambda t: mw.Candidate.from_blocks(t, Bare.estimate(t, LABELS)))
    result = reloaded(mw.fit(X, bare), tmp_path)
    assert type(result.model) is Bare and result.score == mw.fit(X, method(labelled())).score


def test_a_plain_class_is_saved_and_pays_log_n_a_parameter(tmp_path):
    plain = method(lambda t: mw.Candidate.from_model(t, Plain(BlockMeans.estimate(t, LABELS))))
    result = reloaded(mw.fit(X, plain), tmp_path)
    np.testing.assert_array_equal(result.predict(X), LABELS[0])
    cost = 27 * np.log(X.size) + 2 * sum(X.shape) * np.log(3)
    assert result.score == pytest.approx(-2 * result.loglik + cost)


def test_a_state_that_cannot_be_saved_is_said_to_be_lost(tmp_path):
    odd = method(lambda t: mw.Candidate.from_model(t, Plain(BlockMeans.estimate(t, LABELS), len)))
    with pytest.warns(mw.FitWarning, match="cannot be saved"):
        result = reloaded(mw.fit(X, odd), tmp_path)
    assert same_partitions(result.labels, LABELS)
    with pytest.raises(mw.InputError, match="fit the data again"):
        result.fitted()


@pytest.mark.parametrize("passes_sizes", [False, True])
def test_the_core_clusters_a_decompositions_loadings(passes_sizes):
    class Loadings(mw.Method):
        name = "loadings"
        n_clusters: object = n_clusters_parameter()

        def solve(self, tensor, rng):
            fit = hooi(tensor, [3, 3, 3])
            model = Decomposition(
                fit.core, fit.factors, sizes=self.n_clusters if passes_sizes else None
            )
            return mw.Candidate(model=model, loglik=0.0, n_parameters=1, df=1)

    assert same_partitions(mw.fit(X, Loadings, random_state=0).labels, LABELS)
    assert mw.fit(X, Loadings, n_clusters=(2, None, 4), random_state=0).n_clusters == (2, 3, 4)
    assert mw.fit(X, Loadings, n_clusters={0: range(2, 6)}, random_state=0).n_clusters[0] == 3


def test_the_declared_likelihood_is_used_and_an_unknown_one_is_an_error():
    assert type(mw.fit(X, method(labelled(), likelihood="poisson")).model) is PoissonBlocks
    for mistaken in method(labelled("Poisson")), method(labelled(), likelihood="Poisson"):
        with pytest.raises(mw.PluginError, match="Unknown likelihood 'Poisson'.*'poisson'"):
            mw.fit(X, mistaken)


@pytest.mark.parametrize("likelihood", ["gaussian", "poisson"])
def test_memberships_follow_the_numbering_of_the_labels(likelihood, tmp_path):
    # The clusters come in reverse, and a fourth is nobody's likeliest.
    soft = [softmax(3 * np.eye(4)[2 - z] + [0, 0.1, 0.2, -50], axis=1) for z in LABELS]
    result = mw.fit(X, method(lambda t: mw.Candidate.from_memberships(t, soft, likelihood)))
    frame = reloaded(result, tmp_path).frame("memberships").query("mode == 'mode_0'")
    assert list(frame) == ["mode", "index", "name", "cluster", "probability"]
    table = frame.pivot(index="index", columns="cluster", values="probability").to_numpy()
    np.testing.assert_allclose(table, soft[0][:, [2, 1, 0]])
    np.testing.assert_array_equal(table.argmax(axis=1), result.labels[0])


def test_memberships_must_be_probabilities_that_agree_with_the_labels():
    soft = [softmax(3 * np.eye(3)[z], axis=1) for z in LABELS]
    logs = [np.log(matrix) for matrix in soft]
    with pytest.raises(mw.PluginError, match="negative"):
        mw.fit(X, method(lambda t: mw.Candidate.from_memberships(t, logs)))
    reversed_ = tuple(matrix[:, ::-1] for matrix in soft)
    model = replace(BlockMeans.estimate(mw.as_tensor(X), LABELS), memberships=reversed_)
    with pytest.raises(mw.PluginError, match="not the likeliest"):
        mw.fit(X, method(lambda t: mw.Candidate.from_model(t, model)))


def test_a_checkpoint_knows_an_edited_method(tmp_path):
    first = method(labelled())
    mw.fit(X, first, checkpoint=tmp_path)
    first.solve = lambda self, tensor, rng: mw.Candidate.from_labels(
        tensor, [0 * z for z in LABELS]
    )
    with pytest.raises(mw.InputError, match="other settings"):
        mw.fit(X, first, checkpoint=tmp_path)


def test_certain_labels_have_memberships_of_one():
    result = mw.fit(X, method(labelled()))
    assert result.frame("memberships").equals(result.frame("clusters").assign(probability=1.0))


def test_an_outlier_label_is_an_error():
    labels = [np.where(np.arange(12) == 4, -1, LABELS[0]), *LABELS[1:]]
    with pytest.raises(mw.PluginError, match="'mode_0' are negative.*needs a cluster"):
        mw.fit(X, method(lambda t: mw.Candidate.from_labels(t, labels)))


@pytest.mark.parametrize(
    ("accepts", "message"),
    [
        (mw.Accepts(order=2), "takes 2 modes, and the data has 3"),
        (mw.Accepts(order=(4, 5), values="counts"), "takes 4 or 5 modes"),
        (mw.Accepts(values="binary"), r"zeros and ones, and the cell at \[0, 0, 0\]"),
        (mw.Accepts(order=2, values="binary"), "2 modes"),
    ],
)
def test_a_declared_limit_is_enforced_and_the_suite_adapts_to_it(accepts, message):
    class Narrow(mw.Method):
        name = "narrow"
        n_clusters: object = n_clusters_parameter()

        def solve(self, tensor, rng):
            x = tensor.to_numpy()
            assert self.accepts.takes_order(x.ndim)
            assert self.accepts.values != "binary" or np.isin(x, [0, 1]).all()
            assert self.accepts.values == "real" or not (x % 1).any()
            labels = [kmeans(unfold(x, d), k, rng) for d, k in enumerate(self.n_clusters)]
            return mw.Candidate.from_labels(tensor, labels)

    Narrow.accepts = accepts
    with pytest.raises(mw.InputError, match=message):
        mw.fit(X, Narrow)
    mw.testing.check_method(Narrow)


def test_an_exception_in_solve_is_the_cause():
    with pytest.raises(mw.PluginError, match="KeyError: 3") as caught:
        mw.fit(X, method(lambda tensor: {}[3]))
    assert isinstance(caught.value.__cause__, KeyError) and caught.value.__cause__.__traceback__


def test_a_parameter_may_be_called_method(tmp_path, capsys):
    @mw.register
    class Linked(mw.Method):
        name = "linked"
        method: str = mw.parameter(default="ward", rule=Choice("ward", "single"), doc="")

        def solve(self, tensor, rng):
            return mw.Candidate.from_labels(tensor, LABELS, diagnostics={"used": self.method})

    np.save(tmp_path / "x.npy", X)
    try:
        assert mw.fit(X, "linked", method="single").diagnostics["used"] == "single"
        assert mw.fit(X, method="linked").diagnostics["used"] == "ward"
        arguments = ["fit", str(tmp_path / "x.npy"), "--method", "linked", "--set", "method=single"]
        assert main([*arguments, "--out", str(tmp_path / "out")]) == 0
        assert mw.load(tmp_path / "out" / "result.mwc").params["method"] == "single"
    finally:
        mw.unregister("linked")


@dataclass(frozen=True)
class Report:
    sweeps: int
    losses: np.ndarray


def test_diagnostics_are_kept_whatever_their_keys(tmp_path):
    odd = {"path": "/a/file", "n_slices": 5, "gap": 0.1, "cumulative_variance": "high"}
    diagnostics = odd | {"report": Report(3, np.arange(2.0))}
    result = reloaded(mw.fit(X, method(labelled(diagnostics=diagnostics))), tmp_path)
    assert type(result.diagnostics["report"]) is Report and result.diagnostics["report"].sweeps == 3
    assert odd.items() <= result.diagnostics.items() and result.frame("path").empty
    result.report(tmp_path / "fit.html")
    with pytest.warns(mw.FitWarning, match="'rng' holds a Generator, which is saved as text"):
        reloaded(
            mw.fit(X, method(labelled(diagnostics={"rng": np.random.default_rng()}))), tmp_path
        )


@pytest.mark.parametrize("grid", [None, {"n_init": [1, 2]}])
def test_a_criterion_that_gives_nan_is_an_error(grid):
    broken = type("Broken", (mw.Criterion,), {"name": "broken", "score": lambda *_: np.nan})
    with pytest.raises(mw.PluginError, match="'broken' gave NaN"):
        mw.tune(X, "block", broken(), grid)


def test_one_criterions_fault_stops_no_listing(capsys):
    @mw.register
    class Picky(mw.Criterion):
        name = "picky"

        def objection(self, method, tensor):
            return "it is not a matrix" if tensor.ndim > 2 else None

    try:
        assert main(["criteria"]) == 0 and "picky" in capsys.readouterr().out
        assert mw.compatibility()["picky"].str.startswith("unknown").all()
    finally:
        mw.unregister("picky")


@pytest.mark.parametrize(
    ("hook", "function", "message"),
    [
        ("mwcluster_method", lambda: [], "Did you mean 'mwcluster_methods'"),
        ("mwcluster_methods", lambda extra: [], "extra"),
    ],
)
def test_a_mistaken_hook_is_a_plugin_error(hook, function, message):
    module = types.ModuleType("mistaken")
    module.MWCLUSTER_INTERFACE = 1
    setattr(module, hook, mw.hookimpl(function))
    with pytest.raises(mw.PluginError, match=message):
        mw.register(module)


def test_a_checkpoint_tells_one_function_from_another(tmp_path):
    def shrinking(by):
        return lambda z, lam: np.sign(z) * np.maximum(np.abs(z) - by * lam, 0)

    options = {"n_components": 1, "lam": 1, "random_state": 0, "checkpoint": tmp_path}
    first = mw.fit(X, "hopca", penalty=shrinking(1), **options)
    assert mw.fit(X, "hopca", penalty=shrinking(1), **options).objective == first.objective
    for other in shrinking(2), lambda z, lam: z * (np.abs(z) > lam):
        with pytest.raises(mw.InputError, match="other settings"):
            mw.fit(X, "hopca", penalty=other, **options)
