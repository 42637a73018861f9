import cvxpy as cp
import numpy as np
import pytest
import tensorly as tl
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mwcluster as mw
import mwcluster_hopca as hopca
from mwcluster.simulate import cp_tensor, hopca_scenario
from mwcluster_hopca.als import lasso
from mwcluster_hopca.penalties import Options
from mwcluster_hopca.updates import Generalised, Plain, Smooth

FAMILY = ["hopca", "functional_hopca", "sparse_hosvd", "sparse_hooi", "sparse_cp_als"]
GROUPS = np.array([0, 0, 0, 1, 1, 2, 2, 2, 2])
PENALTIES = {
    "l1": (hopca.L1(), lambda u: (cp.norm1(u), [])),
    "nonnegative": (hopca.NonNegative(), lambda u: (cp.sum(u), [u >= 0])),
    "group": (
        hopca.GroupLasso(GROUPS),
        lambda u: (
            sum(np.sqrt((g == GROUPS).sum()) * cp.norm(u[g == GROUPS]) for g in range(3)),
            [],
        ),
    ),
}


@pytest.fixture(scope="module")
def made():
    return cp_tensor((20, 15, 12), (60, 35), sparse_modes=(0, 1), random_state=0)


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("rank", [None, 12, 6])
def test_each_update_matches_cvxpy(name, rank):
    rng, (penalty, modelled) = np.random.default_rng(0), PENALTIES[name]
    z, root = 3 * rng.normal(size=9), rng.normal(size=(rank, 9)) / 3 if rank else np.eye(9)
    q, u = root.T @ root, cp.Variable(9)
    cost, constraints = modelled(u)
    best = cp.Problem(
        cp.Maximize(z @ q @ u - 0.8 * cost), [cp.norm(root @ u) <= 1, *constraints]
    ).solve()
    found = (Generalised(penalty, q) if rank else Plain(penalty)).update(z, 0.8, np.zeros(9))
    assert found @ q @ found == pytest.approx(1)
    assert z @ q @ found - 0.8 * penalty.value(found) == pytest.approx(best, rel=1e-6)


def test_the_smooth_update_and_the_lasso_match_cvxpy():
    rng, u, loadings = np.random.default_rng(0), cp.Variable(9), cp.Variable((5, 3))
    z, omega = rng.normal(size=9), hopca.difference_penalty(9)
    cp.Problem(
        cp.Maximize(z @ u), [cp.sum_squares(u) + 2 * cp.sum_squares(cp.diff(u, 2)) <= 1]
    ).solve()
    np.testing.assert_allclose(Smooth(roughness=omega).update(z, 2.0, z), u.value, atol=1e-4)
    y, design = rng.normal(size=(5, 8)), rng.normal(size=(8, 3))
    loss = 0.5 * cp.sum_squares(y - loadings @ design.T) + cp.sum(cp.abs(loadings))
    cp.Problem(cp.Minimize(loss)).solve(cp.CLARABEL)
    found = lasso(y @ design, design.T @ design, 1.0, np.zeros((5, 3)))
    np.testing.assert_allclose(found, loadings.value, atol=1e-4)


@given(st.integers(0, 999), st.sampled_from(list(PENALTIES)))
def test_the_running_sums_give_every_thresholds_fit(seed, name):
    z, penalty = np.random.default_rng(seed).normal(0.5, 1, 9), PENALTIES[name][0]
    fast = penalty.options(z)
    slow = Options.of(z, fast.lams, [penalty.prox(z, lam) for lam in fast.lams])
    np.testing.assert_allclose(fast.gains, slow.gains, rtol=1e-5)
    np.testing.assert_array_equal(fast.dfs, slow.dfs)


@given(st.integers(0, 999), st.integers(2, 4))
def test_the_objective_is_monotone_and_the_optimality_conditions_hold(seed, order):
    x = cp_tensor((9, 8, 7, 5)[:order], (15,), random_state=seed).data
    result = mw.fit(x, "hopca", n_components=1, lam=0.8, tol=1e-11, random_state=0)
    assert (np.diff(result.history) >= -1e-10).all()
    vectors = [factor[:, 0] for factor in result.factors]
    for mode, u in enumerate(vectors):
        z = tl.tenalg.multi_mode_dot(x, vectors, skip=mode)
        multiplier = z @ u - 0.8 * np.abs(u).sum()
        np.testing.assert_allclose(
            (z - 0.8 * np.sign(u))[u != 0], multiplier * u[u != 0], atol=1e-7
        )
        assert (np.abs(z[u == 0]) <= 0.8 + 1e-7).all()
    assert result.objective == pytest.approx(
        result.core[0] - 0.8 * sum(np.abs(u).sum() for u in vectors)
    )


@pytest.mark.parametrize("method", FAMILY)
def test_no_penalty_on_a_matrix_gives_the_svd(method):
    x = cp_tensor((12, 9), (30, 20, 10), random_state=0).data
    left, values, right = np.linalg.svd(x)
    result = mw.fit(x, method, n_components=3, lam=0, tol=1e-12, random_state=0)
    np.testing.assert_allclose(result.fitted(), left[:, :3] * values[:3] @ right[:3], atol=1e-6)
    np.testing.assert_allclose(result.frame("components")["weight"], values[:3])


def test_identity_operators_give_plain_hopca(made):
    plain = mw.fit(made.data, "hopca", n_components=2, lam=2, random_state=0)
    for nudge in 0, 1e-9:  # the second goes through the generalised update
        operators = [(1 + nudge) * np.eye(n) for n in made.data.shape]
        result = mw.fit(
            made.data, "hopca", n_components=2, lam=2, operators=operators, random_state=0
        )
        np.testing.assert_allclose(result.fitted(), plain.fitted(), atol=1e-4)


@pytest.mark.parametrize("method", FAMILY)
def test_variance_is_an_explicit_projection_and_the_likelihood_is_the_residuals(made, method):
    x, result = made.data, mw.fit(made.data, method, n_components=3, random_state=0)
    for k, share in enumerate(result.frame("components")["cumulative_variance"], 1):
        projectors = [u[:, :k] @ np.linalg.pinv(u[:, :k]) for u in result.factors]
        assert share == pytest.approx(
            np.square(tl.tenalg.multi_mode_dot(x, projectors)).sum() / np.square(x).sum()
        )
    variance = np.square(x - result.fitted()).mean()
    assert result.loglik == pytest.approx(-x.size / 2 * (np.log(2 * np.pi * variance) + 1))
    np.testing.assert_allclose(result.to_tensorly().to_tensor(), result.fitted(), atol=1e-10)


@pytest.mark.parametrize("method", FAMILY)
def test_sparse_storage_gives_the_same_fit_and_new_slices_get_their_scores(made, method):
    x = np.where(np.abs(made.data) > 1, made.data, 0)
    dense, listed = (
        mw.fit(y, method, n_components=2, random_state=0) for y in (x, sparse.coo_array(x))
    )
    np.testing.assert_allclose(listed.fitted(), dense.fitted(), atol=1e-3)
    np.testing.assert_allclose(dense.transform(dense.fitted(), 1), dense.model.scores(1), atol=1e-8)


def test_the_defaults_find_the_components_and_their_zeros():
    made = hopca_scenario(3, random_state=0)
    result = mw.fit(made.data, "hopca", random_state=0)
    rates = mw.metrics.support_rates(made.model.factors[0], result.factors[0])
    assert rates["true_positive"] - rates["false_positive"] > 0.8
    assert {"n_components", "lam_0", "lam_2"} <= set(result.frame("tuning"))
    assert all(u[np.abs(u[:, k]).argmax(), k] > 0 for u in result.factors[1:] for k in range(2))


def test_a_component_spread_thinly_over_a_long_mode_is_not_thresholded_away():
    made = cp_tensor((1500, 20, 20), (60,), random_state=0)
    result = mw.fit(made.data, "hopca", n_components=1, random_state=0)
    assert abs(result.factors[1][:, 0] @ made.model.factors[1][:, 0]) > 0.95


def test_noise_has_no_component_and_says_so():
    with pytest.warns(mw.FitWarning, match="No component"):
        result = mw.fit(np.random.default_rng(0).normal(size=(25, 20, 15)), "hopca", random_state=0)
    assert (result.core.size, result.n_clusters, result.fitted().any()) == (0, (1, 1, 1), False)


def test_missing_cells_are_left_out():
    made = cp_tensor((20, 15, 12), (60,), noise=0, random_state=0)
    x = np.where(np.random.default_rng(0).random(made.data.shape) < 0.5, np.nan, made.data)
    for y in x, sparse.coo_array(x):
        result = mw.fit(y, "hopca", n_components=1, lam=0, tol=1e-10, random_state=0)
        np.testing.assert_allclose(result.fitted(), made.signal, atol=1e-6)
    np.testing.assert_allclose(result.transform(x), result.model.scores(0), atol=1e-6)


def test_penalties_by_name_and_by_function(made):
    def fit(penalty):
        return mw.fit(made.data, "hopca", n_components=2, lam=2, penalty=penalty, random_state=0)

    assert fit("nonnegative").factors[1].min() >= 0 < fit("nonnegative").core[0]
    zeros = (fit({0: "group:2"}).factors[0] == 0).reshape(10, 2, 2)
    assert zeros.any() and (zeros[:, 0] == zeros[:, 1]).all()
    own = fit(lambda z, lam: np.sign(z) * np.maximum(np.abs(z) - lam, 0))
    np.testing.assert_allclose(own.fitted(), fit("l1").fitted(), atol=1e-4)


def test_the_orthogonal_form(made):
    for u in mw.fit(made.data, "hopca", n_components=4, orthogonal=True, random_state=0).factors:
        np.testing.assert_allclose(u.T @ u, np.eye(4), atol=1e-9)


@pytest.mark.parametrize(("center", "axis"), [(True, None), (0, 0)])
def test_centring(made, center, axis):
    x = made.data + 50
    means = x.mean(axis, keepdims=True)
    centred = mw.fit(x, "hopca", n_components=2, center=center, random_state=0)
    by_hand = mw.fit(x - means, "hopca", n_components=2, random_state=0)
    np.testing.assert_allclose(centred.fitted(), by_hand.fitted() + means, atol=1e-5)
    np.testing.assert_allclose(
        centred.transform(x[:3]), by_hand.transform((x - means)[:3]), atol=1e-5
    )


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("hopca", {"operators": "smoother"}),
        ("functional_hopca", {}),
        ("functional_hopca", {"form": "half_smoothing"}),
    ],
)
def test_smooth_forms_beat_the_plain_one_on_smooth_signals(method, options):
    made = cp_tensor((50, 40, 30), (80,), smooth_modes=(0, 1, 2), random_state=0)
    plain = mw.fit(made.data, "hopca", n_components=1, lam=0, random_state=0)
    smooth = mw.fit(made.data, method, n_components=1, random_state=0, **options)
    errors = [np.square(fit.fitted() - made.signal).sum() for fit in (smooth, plain)]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("method", [m for m in FAMILY if m != "functional_hopca"])
def test_a_vanished_component_warns_and_is_zero(made, method):
    with pytest.warns(mw.FitWarning, match="vanished"):
        result = mw.fit(made.data, method, n_components=2, lam=1e4, random_state=0)
    assert not result.fitted().any()
    assert (result.frame("components")["cumulative_variance"] == 0).all()


@pytest.mark.parametrize("method", FAMILY)
def test_a_rank_above_a_modes_length(made, method):
    result = mw.fit(made.data[:, :, :2], method, n_components=4, lam=0, random_state=0)
    assert (
        np.square(made.data[:, :, :2] - result.fitted()).sum()
        < np.square(made.data[:, :, :2]).sum()
    )


@pytest.mark.parametrize(
    ("operator", "cause"), [(np.eye(3), "20 x 20"), (-np.eye(20), "semi-definite")]
)
def test_bad_operators(made, operator, cause):
    with pytest.raises(mw.InputError, match=cause):
        mw.fit(made.data, "hopca", operators={0: operator})


@pytest.mark.parametrize("load", [mw.datasets.load_serology, mw.datasets.load_il2])
def test_real_data_with_the_defaults(load):
    data = load()
    result = mw.fit(data, "hopca", random_state=0)
    assert np.nansum(np.square(data.to_numpy() - result.fitted())) < 0.3 * data.sum_of_squares()
    assert set(result.frame("loadings")["name"]) >= set(data.names[1])


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("sparse_hosvd", {}),
        ("sparse_hooi", {}),
        ("sparse_cp_als", {}),
        ("functional_hopca", {}),
        ("functional_hopca", {"form": "half_smoothing"}),
        ("hopca", {"orthogonal": True}),
    ],
)
def test_the_family_predicts_the_missing_cells_and_counts_only_the_others(method, options):
    made = cp_tensor((30, 20, 15), (150, 100), smooth_modes=(1, 2), random_state=0)
    hidden = np.random.default_rng(0).random(made.data.shape) < 0.25
    data = np.where(hidden, np.nan, made.data)
    fit = mw.fit(data, method, n_components=2, random_state=0, **options)
    whole = mw.fit(made.data, method, n_components=2, random_state=0, **options)
    errors = [np.square(own.fitted() - made.signal)[hidden].mean() for own in (fit, whole)]
    assert fit.converged and errors[0] < 2 * errors[1]
    variance = np.nanmean(np.square(data - fit.fitted()))
    assert fit.loglik == pytest.approx(-(~hidden).sum() / 2 * (np.log(2 * np.pi * variance) + 1))


def test_it_converges_between_components_of_nearly_equal_strength():
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(n, 2))).Q for n in (200, 40))
    data = left * [100, 99.9] @ right.T + rng.normal(0, 0.01, (200, 40))
    fit = mw.fit(data, "hopca", n_components=1, lam=0.005, random_state=0)
    assert fit.converged and (np.diff(fit.history) > -1e-9).all()
