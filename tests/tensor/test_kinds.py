"""The kind of data: declared, read or guessed, and steady under small changes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_digits, load_wine
from sklearn.decomposition import PCA

import mwcluster as mw
from mwcluster.preparation import prepared
from mwcluster.tensor.suspects import suspect_code

rng = np.random.default_rng
DIGITS = load_digits().images[:400]
SKEWED = np.round(rng(1).lognormal(1, 1.1, (200, 20)))


def with_zeros(share, shape=(50, 20)):
    kept = rng(0).permutation(np.arange(np.prod(shape)) >= share * np.prod(shape)).reshape(shape)
    return kept * rng(1).uniform(1, 2, shape)


def at_depths(depth=4, n=90, p=60, level=10):
    depths = np.where(np.arange(n) % 2, depth, 1)[:, None]
    rates = level * depths * np.where(np.arange(n)[:, None] % 3 == np.arange(p) % 3, 2, 1)
    return 1.0 * rng(0).poisson(rates * rng(1).uniform(0.8, 1.2, p))


def ratings(top):
    leniency = rng(0).normal(0.5, 0.17, (100, 1))
    return np.round(top * np.clip(leniency + rng(1).normal(0, 0.1, (100, 20)), 0, 1))


def layers(density, loops=False, directed=False):
    ties = rng(0).random((30, 30, 8)) < density
    ties &= ~np.eye(30, dtype=bool)[:, :, None]
    if not directed:
        ties &= np.tri(30, dtype=bool)[:, :, None]
        ties |= ties.transpose(1, 0, 2)
    return 1.0 * (ties | loops * np.eye(30, dtype=bool)[:, :, None])


@pytest.mark.parametrize(
    ("x", "evidence"),
    [
        (with_zeros(0.85), "non-negative, with 85% zeros"),
        (with_zeros(0.8), None),
        (-with_zeros(0.85), None),
        (np.zeros((5, 4)), None),
        (np.c_[with_zeros(0.9), rng(0).uniform(1, 100, 50)], None),
        (np.c_[with_zeros(0.9), np.linspace(0, 100, 50)], None),
        (with_zeros(0.9) * [*np.ones(19), 100], "non-negative, with"),
        (rng(0).poisson(10 / np.arange(1, 301), (600, 300)), "non-negative, with"),
        (SKEWED, "whole, non-negative and heavily skewed"),
        (SKEWED + 0.5, None),
        (SKEWED * [*np.ones(19), 100], None),
        (SKEWED[:8, :6] * [1, 1, 1, 1, 1, 50], "whole, non-negative and heavily skewed"),
        (SKEWED[:11, :6] * [1, 1, 1, 1, 1, 500], "whole, non-negative and heavily skewed"),
        (SKEWED[:12, :6] * [1, 1, 1, 1, 1, 500], None),
        (SKEWED * (with_zeros(0.7, SKEWED.shape) > 0), "whole, non-negative and heavily skewed"),
        (10 * SKEWED * (with_zeros(0.7, SKEWED.shape) > 0), None),
        (rng(0).poisson(20, (50, 20)), None),
        (at_depths(), "whole numbers with unequal totals"),
        (at_depths(n=30, p=200, level=100), "whole numbers with unequal totals"),
        (rng(0).poisson(np.outer(rng(1).uniform(20, 80, 600), 1 / np.arange(1, 301))), "whole"),
        (at_depths(depth=1.5), None),
        (10 * at_depths() + 10 * at_depths() // 2, None),
        (ratings(5), None),
        (ratings(10), None),
        (ratings(100), None),
        (np.round(DIGITS * rng(0).uniform(3, 15, (400, 1, 1))), None),
        (np.c_[rng(0).integers(20, 70, (99, 9)), rng(1).integers(2e4, 9e4, 99)], None),
        (np.c_[rng(0).integers(20, 70, (99, 30)), rng(1).integers(2e4, 9e4, (99, 6))], None),
        (with_zeros(0.6, (20, 20)), "a square table of ties"),
    ],
)
def test_the_evidence_of_counts(x, evidence):
    tensor = mw.as_tensor(x)
    found = None if tensor.kind == "measurements" else tensor.kind_reason
    assert found is None if evidence is None else found.startswith(evidence)


@pytest.mark.parametrize(
    ("x", "nodes"),
    [
        (np.sign(with_zeros(0.2, (6, 6))), (0, 1)),
        (with_zeros(0.5, (6, 6)), ()),
        (-with_zeros(0.7, (6, 6)), ()),
        (np.zeros((6, 6)), ()),
        (pd.DataFrame(np.eye(3), columns=list("abc")), ()),
        (layers(0.6), (0, 1)),
        (np.moveaxis(layers(0.6, loops=True), 2, 0), (1, 2)),
        (np.moveaxis(layers(0.2, directed=True), 2, 1), (0, 2)),
        (layers(0.6) + np.where(np.eye(30), np.nan, 0)[:, :, None], (0, 1)),
        (DIGITS, ()),
        (DIGITS > 8, ()),
        (np.moveaxis(np.pad(DIGITS, [(0, 0), (1, 1), (1, 1)]), 0, 2), ()),
    ],
)
def test_which_modes_hold_nodes(x, nodes):
    tensor = mw.as_tensor(x)
    assert (tensor.node_modes, tensor.kind == "network") == (nodes, bool(nodes))


def test_names_show_the_nodes_of_a_directed_network_with_loops():
    tensor = mw.as_tensor(layers(0.3, loops=True, directed=True))
    assert tensor.kind == "measurements"
    people = [f"p{n}" for n in range(30)]
    assert mw.as_tensor(tensor, names=[people, people[::-1], None]).kind == "network"


def treatment(x, modes="abc"):
    tensor = mw.as_tensor(x, modes=list(modes)[: x.ndim])
    steps = prepared(tensor, "auto").preparation.settings(tensor.axes)
    # The form of a logarithm follows the zeros, and either end of a tie may come first.
    return tensor.kind, [step.replace("log1p", "log").replace("unit:b", "unit:a") for step in steps]


STANDARDISED = ["center:b", "scale:b"]
CASES = {
    "wine": (load_wine().data, "measurements", STANDARDISED),
    "60 columns": (
        rng(0).normal(size=(150, 60)) * np.where(np.arange(60) < 5, 1000, 1),
        "measurements",
        STANDARDISED,
    ),
    "digits": (DIGITS, "measurements", []),
    "pixels": (DIGITS.reshape(400, 64), "measurements", []),
    "scores": (PCA(8).fit_transform(load_wine().data), "measurements", []),
    "intensities": (rng(0).lognormal(3, 1.5, (40, 200)), "measurements", ["log"]),
    "ratings": (ratings(5), "measurements", []),
    "genes": (
        np.round(rng(0).lognormal(rng(1).normal(4, 1, 500), 0.5, (30, 500))),
        "counts",
        ["log"],
    ),
    "depths": (at_depths(), "counts", []),
    "presence": (np.sign(with_zeros(0.81)), "counts", []),
    "network": (layers(0.6, loops=True), "network", ["unit:a"]),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", CASES)
def test_small_changes_leave_the_kind_and_the_steps(name, seed):
    x, *expected = CASES[name]
    expected = tuple(expected)
    g = rng(seed)
    assert treatment(x) == expected
    assert treatment(x[np.ix_(*map(g.permutation, x.shape))]) == expected
    order = np.roll(np.arange(x.ndim), 1 + seed)
    assert treatment(x.transpose(order), ["abc"[d] for d in order]) == expected
    cell = tuple(g.integers(x.shape))
    for value in np.nan, x[cell] + 1, x[cell] + 0.5:
        changed = x.copy()
        changed[cell] = value
        assert treatment(changed) == expected
    for mode in range(2 if name == "network" else 0, x.ndim):
        constant = np.full_like(x.take([0], mode), [0, 2019, np.nan][seed])
        assert treatment(np.concatenate([x, constant], mode)) == expected


@pytest.mark.parametrize("name", CASES)
def test_every_storage_gives_one_guess(name):
    x, kind, _ = CASES[name]
    assert mw.as_tensor(x).to_sparse().kind == kind
    assert mw.as_tensor(x, chunks=True).kind == kind


def test_a_constant_column_is_no_code_for_a_missing_value():
    x = np.c_[rng(0).normal(size=(90, 4)), np.full(90, 2019)]
    assert suspect_code(mw.as_tensor(x)) is None
    x[:3, 0] = -999
    assert "-999" in suspect_code(mw.as_tensor(x))


@pytest.mark.parametrize("chunks", [False, True])
def test_a_kind_stays_with_its_values_and_with_no_others(chunks):
    given = mw.as_tensor(ratings(5), chunks=chunks)
    assert (given.kind, given.kind_reason) == ("measurements", "no sign of counts or ties")
    tensor = mw.as_tensor(given, kind="counts")
    assert given.kind == "measurements"
    for same in (
        tensor.described(notes=["a note"]),
        tensor.annotated({1: pd.DataFrame({"n": range(20)})}),
        mw.as_tensor(tensor, modes=["a", "b"], names={1: range(20)}),
        given.like(tensor),
        tensor.gathered(),
        tensor.to_sparse().to_dense(),
        tensor.nonzeros().to_sparse(),
        tensor.subset({0: [3, 4]}),
        mw.as_tensor([tensor, tensor]),
        pickle.loads(pickle.dumps(tensor)),
    ):
        assert (same.kind, same.kind_reason) == ("counts", "declared by you")
    for other in tensor.centered(), tensor.shifted(0.5), prepared(tensor, "log1p").tensor:
        assert other.kind == "measurements"


def test_a_declared_kind_decides_the_preparation():
    def steps(x, kind, prepare="auto"):
        tensor = mw.as_tensor(x, kind=kind)
        return prepared(tensor, prepare).preparation.settings(tensor.axes)

    assert steps(layers(0.2), "measurements") == ()
    assert steps(layers(0.2), "measurements", ["log1p", "auto"]) == ("log1p",)
    assert steps(1 + with_zeros(0, (9, 9)), "network") == ("unit:mode_0",)
    assert steps(load_wine().data, "counts") == ("log",)
    assert mw.as_tensor(SKEWED, kind="measurements").kind == "measurements"


@pytest.mark.parametrize(
    ("x", "kind", "message"),
    [
        (SKEWED, "count", "Did you mean 'counts'"),
        (SKEWED, 3, "Choose from: measurements, counts, network"),
        (sparse.csr_array([[1, 0], [-2, 3]]), "counts", r"\[1, 0\] is negative.*'measurements'"),
        (SKEWED, "network", "200 x 20 array.*`nodes`"),
        (pd.DataFrame(np.eye(2), list("ab"), list("cd")), "network", "the same nodes"),
    ],
)
def test_a_kind_that_cannot_be_is_a_clear_error(x, kind, message):
    with pytest.raises(mw.InputError, match=message):
        mw.as_tensor(x, kind=kind)


def ties(share, weights):
    i, j = np.triu_indices(20, 1)
    kept = rng(0).permutation(len(i))[: round(share * len(i))]
    ends = {"from": [f"n{n}" for n in i[kept]], "to": [f"n{n}" for n in j[kept]]}
    return pd.DataFrame({**ends, "weight": rng(1).uniform(*weights, len(kept))})


@pytest.mark.parametrize("weights", [(0.4, 1), (-1, 1)])
def test_an_absent_tie_is_zero(weights):
    frame = ties(0.85, weights)
    tensor = mw.as_tensor(frame, nodes=["from", "to"])
    assert (tensor.kind, tensor.kind_reason) == ("network", "read as a list of ties")
    nodes = list(tensor.names[0])
    table = frame.pivot(index="from", columns="to", values="weight")
    np.testing.assert_array_equal(tensor, table.reindex(index=nodes, columns=nodes).fillna(0))
    assert mw.fit(tensor, random_state=0).shape == (20, 20)
    assert mw.as_tensor({"a": frame, "b": frame}, nodes=["from", "to"]).node_modes == (1, 2)
    assert mw.as_tensor(frame, nodes=["from", "to"], absent="missing").n_missing


@pytest.mark.parametrize("share", [0.9, 1])
def test_a_list_of_nearly_every_pair_holds_measurements(share):
    frame = ties(share, (1, 9))
    tensor = mw.as_tensor(frame, nodes=["from", "to"])
    assert (tensor.kind, tensor.n_observed) == ("measurements", len(frame))


def test_counted_rows_are_counts_unless_declared_otherwise(tmp_path):
    pd.DataFrame(rng(0).choice(list("abc"), (90, 2)), columns=["u", "v"]).to_csv(
        path := tmp_path / "rows.csv", index=False
    )
    tensor = mw.read(path, modes=["u", "v"])
    assert (tensor.kind, tensor.kind_reason) == ("counts", "read by counting the rows of a table")
    assert mw.read(path, modes=["u", "v"], kind="measurements").kind == "measurements"


def test_a_small_whole_number_among_yes_or_no_answers_is_a_measurement():
    answers = rng(0).random((100, 15)) < np.linspace(0.1, 0.8, 15)
    x = np.c_[answers, rng(1).choice([0, 2, 4, 6, 8], 100)]
    assert treatment(x) == ("measurements", STANDARDISED)
