import dataclasses

import cvxpy as cp
import numpy as np
import pytest
from helpers import block_means, same_partitions
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

import mwcluster as mw
from mwcluster.simulate import block_tensor, shape_tensor
from mwcluster_coco import estimator, kronecker
from mwcluster_coco.denoise import score_ranks
from mwcluster_coco.neighbours import bridged_neighbours, fewest_connecting_neighbours
from mwcluster_coco.shifted import solve_on_edges, solve_shifted

SOLVERS = ["reweighted", "dual"]


def random_weights(shape, seed):
    rng = np.random.default_rng(seed)
    uppers = [np.triu(rng.random((n, n)), 1) for n in shape]
    return [upper + upper.T for upper in uppers]


def oracle(x, weights, gamma):
    """The least F, and F as a function, from cvxpy."""
    u, index, seen = cp.Variable(x.size), np.arange(x.size).reshape(x.shape), ~np.isnan(x.ravel())
    fusion = sum(
        w[i, j] * cp.norm(u[index.take(i, d).ravel()] - u[index.take(j, d).ravel()])
        for d, w in enumerate(weights)
        for i, j in zip(*np.nonzero(np.triu(w)))
    )
    objective = 0.5 * cp.sum_squares(u[seen] - x.ravel()[seen]) + gamma * fusion
    least = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)

    def at(fitted):
        u.value = fitted.ravel()
        return objective.value

    return least, at


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("shape", [(6, 5), (5, 4, 4), (4, 3, 3, 3)])
@pytest.mark.parametrize("gamma", [0.7, 2.5])
def test_both_solvers_match_cvxpy(solver, missing, shape, gamma):
    x, weights = (
        block_tensor(shape, 2, missing=missing, random_state=0).data,
        random_weights(shape, 0),
    )
    least, objective_at = oracle(x, weights, gamma)
    result = mw.fit(x, "coco", weights=weights, gamma=gamma, solver=solver, tol=1e-8)
    assert result.converged
    assert result.objective == pytest.approx(least, rel=1e-6)
    assert result.objective == pytest.approx(objective_at(result.fitted()), rel=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("max_iter", [1, 3, 10])
def test_the_gap_is_a_true_bound_even_far_from_the_optimum(solver, missing, max_iter):
    x, weights = (
        block_tensor((6, 5), 2, missing=missing, random_state=0).data,
        random_weights((6, 5), 0),
    )
    with pytest.warns(mw.ConvergenceWarning):
        result = mw.fit(
            x, "coco", weights=weights, gamma=0.7, solver=solver, max_iter=max_iter, tol=1e-10
        )
    lower = result.objective * (1 - result.diagnostics["duality_gap"])
    assert not result.converged
    assert lower <= oracle(x, weights, 0.7)[0] * (1 + 1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_true_path_that_splits(solver):
    # Slices 1 and 2 start close, and a weak tie fuses them; strong ties then pull them apart.
    x = np.array([[10.0], [0.0], [0.1], [-10.0]]) * np.ones(2)
    ties = np.diag([1.0, 0.2, 1.0], 1)
    weights, gammas = [ties + ties.T, np.zeros((2, 2))], [0.01, 0.0707, 1.0]
    crossing = mw.tune(x, "coco", grid={"gamma": gammas}, weights=weights, solver=solver, tol=1e-9)
    assert [len(set(step)) for step in crossing.diagnostics["path"]["labels"][0]] == [4, 3, 4]
    assert crossing.frame("tuning")["duality_gap"].max() <= 1e-9
    last = mw.fit(x, "coco", gamma=1.0, weights=weights, solver=solver, tol=1e-9)
    assert last.objective == pytest.approx(oracle(x, weights, 1.0)[0], rel=1e-6)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_long_mode_gives_the_same_fit(monkeypatch, missing):
    x = block_tensor((30, 5, 4), 2, missing=missing, random_state=0).data
    usual = mw.fit(x, "coco")
    monkeypatch.setattr(kronecker, "LONG_MODE", 10)
    long = mw.fit(x, "coco", gamma=usual.params["gamma"])
    assert long.converged
    assert long.objective == pytest.approx(usual.objective, rel=2e-6)


@given(st.integers(0, 999), st.sampled_from(SOLVERS))
def test_the_ends_of_the_path(seed, solver):
    x = np.random.default_rng(seed).normal(3, 1, (6, 5, 4))
    np.testing.assert_allclose(mw.fit(x, "coco", gamma=0, solver=solver).fitted(), x)
    np.testing.assert_allclose(mw.fit(x, "coco", gamma=1e12, solver=solver).fitted(), x.mean())


@given(st.integers(0, 999))
def test_permuting_slices_permutes_the_fit(seed):
    x = block_tensor((9, 8, 7), 2, random_state=seed).data
    order = np.ix_(*map(np.random.default_rng(seed).permutation, x.shape))
    first, second = (mw.fit(y, "coco", gamma=200, tol=1e-9).fitted() for y in (x, x[order]))
    np.testing.assert_allclose(first[order], second, atol=5e-3)


@given(st.integers(0, 999), st.floats(0.05, 3))
def test_the_fit_is_non_expansive(seed, gamma):
    x, change = np.random.default_rng(seed).normal(size=(2, 5, 4, 3))
    options = {"weights": random_weights(x.shape, seed), "gamma": gamma, "tol": 1e-9}
    first, second = (mw.fit(y, "coco", **options).fitted() for y in (x, x + 0.2 * change))
    assert np.linalg.norm(first - second) <= 0.2 * np.linalg.norm(change) + 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_rescaling_leaves_the_tuned_labels_alone(seed):
    x = block_tensor((16, 14, 12), 3, 3, random_state=seed).data
    assert same_partitions(
        mw.fit(x, "coco").labels, mw.fit(x * 10.0 ** (6 * seed - 5), "coco").labels
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": "connected"},
        {"kernel": "global"},
        {"rank": "score"},
        {"rank": "full"},
        {"rank": (2, 3, 2)},
        {"refit": False},
        {"solver": "dual"},
        {"n_groups": 10},
        {"weights": "uniform"},
    ],
)
def test_every_option_finds_clear_groups(options):
    made = block_tensor((24, 21, 18), (2, 3, 2), 0.5, proportions="equal", random_state=2)
    result = mw.fit(made.data, "coco", random_state=0, **options)
    assert same_partitions(result.labels, made.labels)
    np.testing.assert_allclose(result.core, block_means(made.data, result.labels))
    assert result.diagnostics["duality_gap"] <= 1e-6


@pytest.mark.parametrize("impute", [None, "cp"])
def test_half_the_cells_may_be_missing(impute):
    made = block_tensor((24, 21, 18), 2, missing=0.5, proportions="equal", random_state=0)
    assert same_partitions(
        mw.fit(made.data, "coco", impute=impute, random_state=0).labels, made.labels
    )


@pytest.mark.parametrize("kind", ["moons", "bullseye"])
def test_shapes_that_k_means_cannot_separate(kind):
    made = shape_tensor(kind, 120, random_state=1)
    assert same_partitions(mw.fit(made.data, "coco").labels, made.labels)


def test_noise_has_one_cluster_a_mode():
    assert mw.fit(np.random.default_rng(0).normal(size=(30, 25, 20)), "coco").n_clusters == (
        1,
        1,
        1,
    )


def test_the_dendrogram_and_the_path_hold_the_chosen_clusters():
    result = mw.fit(block_tensor((24, 21, 18), 3, proportions="equal", random_state=0).data, "coco")
    cuts = [
        hierarchy.fcluster(result.linkage(d), result.params["gamma"], "distance") for d in range(3)
    ]
    assert same_partitions(cuts, result.labels)
    chosen = result.frame("path").query("height == @result.params['gamma']")
    np.testing.assert_array_equal(chosen["cluster"], result.frame("clusters")["cluster"])


def test_asking_for_sizes_gives_the_nearest_point():
    x = block_tensor((24, 21, 18), 3, proportions="equal", random_state=0).data
    assert mw.fit(x, "coco", n_clusters=(None, None, "all")).n_clusters == (3, 3, 18)
    with pytest.warns(mw.FitWarning, match="the nearest has 3 x 3 x 3"):
        mw.fit(x, "coco", n_clusters=(3, 3, 4))


def test_bad_weights():
    x, ties = np.arange(9.0).reshape(3, 3), 1 - np.eye(3)
    for weights, cause in [(-ties, "negative"), (np.triu(ties), "symmetric"), (np.eye(2), "3 x 3")]:
        with pytest.raises(mw.InputError, match=cause):
            mw.fit(x, "coco", weights=[weights, ties])
    with pytest.warns(mw.FitWarning, match="disconnected"):
        result = mw.fit(
            x, "coco", weights=[np.diag([1.0, 0], 1) + np.diag([1.0, 0], -1), ties], gamma=1e3
        )
    np.testing.assert_allclose(result.fitted()[:, 0], [2.5, 2.5, 7])


def test_the_neighbour_rules_against_all_distances():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(60, 2)) + 20 * rng.normal(size=(6, 2))[np.arange(60) % 6]
    distances = cdist(points, points)
    ranks = distances.argsort().argsort()
    ranks = np.minimum(ranks, ranks.T) + 99 * np.eye(60)
    tree = csgraph.minimum_spanning_tree(distances).toarray() > 0
    np.testing.assert_array_equal(
        bridged_neighbours(points, 5).to_matrix().toarray(), (ranks <= 5) | tree | tree.T
    )
    k = next(k for k in range(60) if csgraph.connected_components(ranks <= k)[0] == 1)
    np.testing.assert_array_equal(
        fewest_connecting_neighbours(points).to_matrix().toarray(), ranks <= k
    )


def test_score_finds_the_ranks():
    assert score_ranks(
        mw.as_tensor(block_tensor((50, 50, 50), (3, 5, 4), random_state=0).data)
    ) == [3, 5, 4]


@pytest.mark.parametrize("n_coordinates", [1, 2, 8])
def test_shifted_solves_on_a_curve_a_surface_and_a_cloud(n_coordinates):
    rng = np.random.default_rng(0)
    graph = bridged_neighbours(rng.normal(size=(3000, n_coordinates)), 8)
    laplacian = graph.laplacian(rng.uniform(1, 50, len(graph.weights)))
    shifts = np.array([1.0, 7.0, 1.0])
    truth = rng.normal(size=(graph.n, 3))
    found = solve_shifted(laplacian, shifts, laplacian @ truth + shifts * truth, 1e-10)
    np.testing.assert_allclose(found, truth, atol=1e-6)


def test_the_compiled_loops_against_dense_algebra():
    rng = np.random.default_rng(0)
    plain = bridged_neighbours(rng.normal(size=(200, 8)), 5).merged(np.arange(200) % 150)[0]
    graph = dataclasses.replace(plain, compiles=True)
    conductances = rng.uniform(1, 50, len(graph.weights))
    incidence = plain.incidence.toarray()
    laplacian = incidence.T @ (conductances[:, None] * incidence)
    shifts, truth = np.array([1.0, 7.0, 1.0]), rng.normal(size=(graph.n, 3))
    np.testing.assert_allclose(graph.forces(conductances, truth), laplacian @ truth, atol=1e-9)
    np.testing.assert_allclose(graph.lengths(truth), np.linalg.norm(incidence @ truth, axis=1))
    targets = laplacian @ truth + shifts * truth
    for start in None, rng.normal(size=truth.shape):
        found = solve_on_edges(graph, conductances, shifts, targets, 1e-10, start)
        np.testing.assert_allclose(found, truth, atol=1e-6)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_compiled_solver_reaches_the_same_certified_minimum(missing, monkeypatch):
    rng = np.random.default_rng(0)
    x = 3 * rng.normal(size=(3, 8))[np.arange(900) % 3] + rng.normal(size=(900, 8))
    x[rng.random(x.shape) < missing] = np.nan
    expected = mw.fit(x, "coco")
    monkeypatch.setattr(estimator, "is_worth_compiling", lambda graph: graph.n > 100)
    found = mw.fit(x, "coco", gamma=expected.params["gamma"], sharpen=expected.params["sharpen"])
    assert found.diagnostics["duality_gap"] <= 1e-6
    assert found.objective == pytest.approx(expected.objective, rel=2e-6)


def test_a_long_chain_is_certified_in_a_few_steps():
    x = np.random.default_rng(1).normal(size=(12_000, 5)).cumsum(axis=0)
    result = mw.fit(x, "coco", max_iter=8)
    assert result.diagnostics["duality_gap"] <= 1e-6


def test_groups_outlast_the_fusion_of_a_long_mode_into_one_cluster():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 3)) @ rng.normal(size=(3, 2000)) + rng.normal(size=(40, 2000))
    result = mw.fit(x, "coco", max_iter=50)
    assert result.n_clusters == result.params["sharpen"]
    assert result.diagnostics["duality_gap"] <= 1e-6
