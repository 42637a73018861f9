import numpy as np
import pytest
import tensorly as tl
from helpers import run_r
from scipy.cluster import hierarchy
from sklearn.cluster import KMeans

import mwcluster as mw
from mwcluster.numerics.cp import cp_by_bic
from mwcluster.numerics.gap import RULES, GapCurve, gap_curve
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.linkage import path_linkage
from mwcluster.numerics.partition import distinct_rows
from mwcluster.numerics.tucker import hooi, leading_vectors


@pytest.mark.parametrize("seed", range(4))
def test_kmeans_is_as_good_as_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(120, 5)) + 3 * rng.normal(size=(4, 5))[np.arange(120) % 4]
    labels = kmeans(points, 4, rng)
    inertia = sum(
        np.square(points[labels == k] - points[labels == k].mean(0)).sum() for k in range(4)
    )
    assert inertia <= 1.001 * KMeans(4, n_init=10, random_state=0).fit(points).inertia_


def test_hooi_explains_what_tensorly_does():
    x = mw.simulate.block_tensor((15, 12, 10), 3, random_state=0).data
    ours, theirs = hooi(mw.as_tensor(x), (3, 3, 3)), tl.decomposition.tucker(x, (3, 3, 3))
    assert np.linalg.norm(ours.core) == pytest.approx(np.linalg.norm(theirs.core), rel=1e-5)


def test_a_long_mode_has_the_singular_vectors_of_the_svd():
    x = mw.simulate.cp_tensor((900, 6, 5), random_state=0).data
    found, exact = (
        leading_vectors(mw.as_tensor(x), 0, 2),
        np.linalg.svd(x.reshape(900, -1), False).U,
    )
    np.testing.assert_allclose(np.abs(found.T @ exact[:, :2]), np.eye(2), atol=1e-4)


def test_cp_finds_the_rank_and_the_weights_with_most_cells_missing():
    rng = np.random.default_rng(0)
    x = mw.simulate.cp_tensor((30, 25, 20), noise=0.1, random_state=0).data
    fit = cp_by_bic(mw.as_tensor(np.where(rng.random(x.shape) < 0.7, np.nan, x)), rng)
    np.testing.assert_allclose(fit.weights, [200, 100], rtol=0.02)


def test_distinct_rows_when_the_flat_index_would_overflow():
    rows = np.random.default_rng(0).integers(2, size=(200, 7)) * (10**6 - 1)
    numbers, _ = distinct_rows(list(rows.T), [10**6] * 7)
    np.testing.assert_array_equal(numbers, np.unique(rows, axis=0, return_inverse=True)[1])


def test_a_path_that_splits_still_gives_a_tree():
    linkage = path_linkage(np.array([1.0, 2, 3]), np.array([[0, 0, 1], [0, 1, 1], [0, 0, 0]]))
    assert hierarchy.is_valid_linkage(linkage)
    np.testing.assert_array_equal(hierarchy.cophenet(linkage), [3, 3, 2])


@pytest.mark.parametrize(("box", "space"), [("principal", "scaledPCA"), ("uniform", "original")])
def test_gap_agrees_with_clusgap(tmp_path, box, space):
    rng = np.random.default_rng(0)
    points = (
        rng.normal(size=(90, 3)) + np.array([[0, 0, 0], [7, 5, 0], [0, 6, 9]])[np.arange(90) % 3]
    )
    np.savetxt(tmp_path / "points.txt", points)
    printed = run_r(
        "set.seed(1); x <- as.matrix(read.table('points.txt'));"
        f"g <- cluster::clusGap(x, kmeans, 5, B = 200, d.power = 2, spaceH0 = '{space}', nstart "
        "= 10,"
        " iter.max = 50); cat(g$Tab[, c('gap', 'SE.sim')])",
        tmp_path,
    )
    gap, error = np.array(printed.split(), float).reshape(2, 5)
    ours = gap_curve(points, rng, range(1, 6), 200, box)
    # Each side's Monte Carlo error is sd / √200. Our references get fewer starts than R's here.
    np.testing.assert_array_less(np.abs(ours.gap - gap), 3 * error * np.sqrt(2 / 200) + 0.01)
    np.testing.assert_allclose(ours.error, error, rtol=0.25)


def test_the_rules_choose_as_maxse_does(tmp_path):
    curves = np.random.default_rng(0).normal(size=(30, 8)).cumsum(axis=1)
    np.savetxt(tmp_path / "curves.txt", curves)
    printed = run_r(
        f"x <- as.matrix(read.table('curves.txt')); for (rule in c{RULES}) "
        "cat(apply(x, 1, cluster::maxSE, SE.f = 1:8 / 10, method = rule), '')",
        tmp_path,
    )
    sizes = np.arange(1, 9)
    ours = [GapCurve(sizes, gap, sizes / 10).choose(rule, 1.0) for rule in RULES for gap in curves]
    assert ours == list(map(int, printed.split()))


def test_gap_gives_one_cluster_on_uniform_noise():
    rng = np.random.default_rng(0)
    assert [gap_curve(rng.random((60, 3)), rng).choose() for _ in range(10)].count(1) >= 9
