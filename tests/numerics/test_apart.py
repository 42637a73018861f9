"""The scores of slices, and the measures of how far their groups stand apart."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score, silhouette_samples

import mwcluster as mw
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.products import unfold
from mwcluster.slices.borders import EVEN_CUT, Borders, distances, silhouettes
from mwcluster.slices.scores import principal_axes
from mwcluster.slices.views import ModeView
from mwcluster.slices.whiteness import Whiteness


@pytest.mark.parametrize(("shape", "mode"), [((9, 4, 3), 0), ((9, 4, 3), 1), ((700, 6), 0)])
def test_scores_are_those_of_the_centred_unfolding(shape, mode):
    x = np.random.default_rng(0).normal(5, 1, shape)
    tensor, table = mw.as_tensor(x), unfold(x, mode)
    spectrum, projection = principal_axes(tensor, mode)
    values = np.linalg.svd(table - table.mean(axis=0), compute_uv=False)
    np.testing.assert_allclose(spectrum.values, values[: len(spectrum.values)])
    assert spectrum.total == pytest.approx(np.square(values).sum())
    np.testing.assert_allclose(pdist(spectrum.scores), pdist(table))
    np.testing.assert_allclose(projection.scores(tensor, mode), spectrum.scores, atol=1e-9)


@given(st.integers(0, 999), st.integers(2, 6))
def test_silhouettes_match_scikit_learn(seed, k):
    rng = np.random.default_rng(seed)
    points, labels = rng.normal(size=(12, 3)), np.append(np.arange(k), rng.integers(k, size=12 - k))
    ours = silhouettes(distances(points, points), labels)
    np.testing.assert_allclose(ours, silhouette_samples(points, labels), atol=1e-12)


def test_a_border_is_as_wide_as_theory_says():
    line = np.linspace(0, 1, 3000)[:, None]
    uneven = Borders.of(line, np.digitize(line[:, 0], [0.2, 0.7]))
    np.testing.assert_allclose(uneven.widths, EVEN_CUT, rtol=0.01)
    labels = np.arange(4000) % 2
    apart = np.random.default_rng(0).normal(size=(4000, 5)) + 6 * np.eye(5)[0] * labels[:, None]
    assert Borders.of(apart, labels).widths == pytest.approx([6], rel=0.05)
    assert Borders.of(apart, labels).separated and not uneven.separated


@pytest.mark.parametrize("n_columns", [1, 2, 40])
def test_cuts_of_one_cloud_are_seldom_called_separated(n_columns):
    rng = np.random.default_rng(0)
    clouds = [rng.random((40, n_columns)) for _ in range(30)]
    calls = [Borders.of(x, kmeans(x, k, rng)).separated for x in clouds for k in (2, 4)]
    assert np.mean(calls) <= 0.1


def test_noise_is_white_and_a_shared_direction_is_not():
    rng, together = np.random.default_rng(0), np.zeros(60, int)
    noise = rng.normal(0, 2, (60, 300))
    residuals = Whiteness.of(principal_axes(mw.as_tensor(noise), 0)[0], together)
    assert residuals.white and residuals.sigma == pytest.approx(2, rel=0.02)
    shifted = noise + rng.normal(0, 0.6, (60, 1))
    assert not Whiteness.of(principal_axes(mw.as_tensor(shifted), 0)[0], together).white


def test_curved_groups_are_followed():
    points, labels = make_moons(300, noise=0.04, random_state=0)
    assert adjusted_rand_score(labels, ModeView.of_points(points).grouping.labels(2)) == 1


@given(st.integers(0, 999), st.integers(2, 6))
def test_equal_points_share_a_group(seed, k):
    points = np.random.default_rng(seed).integers(2, size=(60, 4)) * 1.0
    labels = ModeView.of_points(points).grouping.labels(k)
    assert labels.max() + 1 == k
    assert not (distances(points, points)[labels[:, None] != labels] == 0).any()
