import itertools

import numpy as np
import pytest
from helpers import same_partitions
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import mwcluster as mw
from mwcluster.metrics import ari

FAMILIES = ["bernoulli", "poisson", "gaussian"]


def drawn(family, shape, sizes, seed, contrast=1.0, missing=0.0):
    rng = np.random.default_rng(seed)
    labels = [rng.permutation(n) % k for n, k in zip(shape, sizes)]
    effects = contrast * rng.normal(size=sizes)[np.ix_(*labels)]
    if family == "bernoulli":
        x = rng.random(shape) < special.expit(effects)
    elif family == "poisson":
        x = rng.poisson(np.exp(effects + sum(np.ix_(*(rng.normal(0, 0.3, n) for n in shape)))))
    else:
        x = rng.normal(effects, np.exp(contrast * rng.normal(0, 0.4, sizes))[np.ix_(*labels)])
    return np.where(rng.random(shape) < missing, np.nan, x), labels


def log_densities(result, x, labels):
    """Each observed cell's log density under some labels, from SciPy."""
    model, cells = result.model, np.ix_(*labels)
    if result.params["family"] == "bernoulli":
        values = stats.bernoulli.logpmf(x, model.core[cells])
    elif result.params["family"] == "poisson":
        values = stats.poisson.logpmf(x, model.core[cells] * np.outer(*model.effects))
    else:
        values = stats.norm.logpdf(x, model.core[cells], np.sqrt(model.variances[cells]))
    return values[~np.isnan(x)]


@given(
    st.sampled_from(FAMILIES),
    st.sampled_from([(20, 15), (12, 9, 6), (6, 5, 4, 3)]),
    st.sampled_from([0, 0.3]),
    st.integers(0, 999),
)
def test_the_bound_never_falls(family, shape, missing, seed):
    x, _ = drawn(family, shape, [2] * len(shape), seed, 0.4, missing)
    result = mw.fit(x, "latent_block", n_clusters=3, n_init=1, random_state=seed)
    assert result.params["family"] == family
    assert (np.diff(result.history) >= -1e-9 * abs(result.objective)).all()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("missing", [0, 0.15])
def test_the_bound_is_its_definition_and_lies_below_the_likelihood(family, missing):
    x, _ = drawn(family, (6, 4), (2, 2), 3, 1.5, missing)
    result = mw.fit(x, "latent_block", n_clusters=2, tol=1e-12, random_state=0)
    soft, joints, bound = result.model.memberships, [], 0.0
    every_labelling = [itertools.product(range(z.shape[1]), repeat=len(z)) for z in soft]
    for labels in itertools.product(*every_labelling):
        labels = list(map(np.array, labels))
        prior = sum(np.log(z.mean(axis=0))[own].sum() for z, own in zip(soft, labels))
        joints.append(prior + log_densities(result, x, labels).sum())
        chance = np.prod([z[np.arange(len(z)), own].prod() for z, own in zip(soft, labels)])
        bound += chance * joints[-1] - special.xlogy(chance, chance)
    assert result.objective == pytest.approx(bound, abs=1e-6)
    assert result.objective <= special.logsumexp(joints) + 1e-6


@pytest.mark.parametrize(
    ("family", "storage"),
    [*((family, "to_dense") for family in FAMILIES), ("bernoulli", "to_sparse")],
)
def test_it_chooses_the_sizes_with_missing_cells(family, storage):
    x, labels = drawn(family, (40, 30, 20), (3, 4, 2), 0, missing=0.2)
    result = mw.fit(getattr(mw.as_tensor(x), storage)(), "latent_block", random_state=0)
    assert same_partitions(result.labels, labels)
    for mode in range(3):
        np.testing.assert_array_equal(result.predict(x, mode), result.labels[mode])


@pytest.mark.parametrize("family", FAMILIES)
def test_sparse_data_with_missing_cells_gives_the_planted_groups(family):
    x, labels = drawn(family, (40, 30, 20), (3, 4, 2), 0, missing=0.2)
    sparse = mw.as_tensor(x).to_sparse()
    result = mw.fit(sparse, "latent_block", n_clusters=(3, 4, 2), random_state=0)
    assert same_partitions(result.labels, labels)


@pytest.mark.parametrize("family", FAMILIES)
def test_noise_has_one_cluster(family):
    x, _ = drawn(family, (40, 30, 10), (1, 1, 1), 0)
    assert mw.fit(x, "latent_block", random_state=0).n_clusters == (1, 1, 1)


def test_blocks_that_differ_only_in_variance():
    labels = [np.arange(60) % 2, np.arange(40) % 2]
    x = np.random.default_rng(0).normal(5, np.array([[1, 2], [3, 1]])[np.ix_(*labels)])
    result = mw.fit(x, "latent_block", random_state=0)
    assert same_partitions(result.labels, labels)
    np.testing.assert_allclose(result.model.variances, [[1, 4], [9, 1]], rtol=0.15)


def test_memberships_are_calibrated():
    stated, right = [], []
    for seed in range(12):
        rng, rows = np.random.default_rng(seed), np.arange(400) % 2
        chances = np.where(rows[:, None] == np.arange(30) % 2, 0.6, 0.4)
        result = mw.fit(
            rng.random(chances.shape) < chances, "latent_block", n_clusters=2, random_state=0
        )
        agrees = result.labels[0] == rows
        right += list(agrees if agrees.mean() > 0.5 else ~agrees)
        stated += list(
            result.frame("memberships")
            .query("mode == 'mode_0'")
            .groupby("index")["probability"]
            .max()
        )
    near = np.abs(np.array(stated) - 0.8) < 0.07
    assert near.sum() > 400 and np.array(right)[near].mean() == pytest.approx(0.8, abs=0.05)


def test_a_mode_can_be_left_unclustered():
    x, labels = drawn("gaussian", (60, 8), (3, 8), 0, 2)
    result = mw.fit(x, "latent_block", n_clusters=(3, "all"), random_state=0)
    assert ari(labels[0], result.labels[0]) == 1 and result.n_clusters[1] == 8
    assert len(result.frame("memberships")) == 60 * 3 + 8


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ("bernoulli", r"two values.*\[0, 1\]"),
        ("poisson", r"\[0, 1\] is negative"),
        ("normal", "gaussian"),
    ],
)
def test_a_family_that_cannot_have_made_the_data_is_refused(family, message):
    with pytest.raises(mw.InputError, match=message):
        mw.fit([[0, -2], [1, 0]], "latent_block", family=family)


@pytest.mark.parametrize("seed", [8, 29])
def test_columns_that_were_sure_too_early_are_freed(seed):
    x, labels = drawn("gaussian", (200, 100), (4, 3), seed, contrast=0.25)
    result = mw.fit(x, "latent_block", n_clusters=(4, 3), n_init=1, random_state=0)
    assert ari(labels[1], result.labels[1]) > 0.9


@pytest.mark.parametrize(("low", "high"), [(1, 2), (-1, 1), (0, 2.5), (-1, 0)])
@pytest.mark.parametrize("storage", ["to_dense", "to_sparse"])
def test_any_two_values_are_binary_data(low, high, storage, tmp_path):
    rng = np.random.default_rng(0)
    chances = np.where(np.arange(40)[:, None] % 2 == np.arange(30) % 2, 0.8, 0.2)
    ones = np.where(rng.random(chances.shape) < 0.1, np.nan, rng.random(chances.shape) < chances)
    x = getattr(mw.as_tensor(low + (high - low) * ones), storage)()
    plain, coded = (mw.fit(data, "latent_block", random_state=0) for data in (ones, x))
    assert coded.params["family"] == "bernoulli"
    assert coded.n_clusters == plain.n_clusters == (2, 2)
    np.testing.assert_allclose(coded.core, plain.core, atol=1e-6)
    coded.save(tmp_path / "fit.mwc")
    loaded = mw.load(tmp_path / "fit.mwc")
    np.testing.assert_allclose(loaded.fitted(), low + (high - low) * plain.fitted(), atol=1e-6)
    np.testing.assert_array_equal(loaded.predict(x), plain.labels[0])


def test_held_out_losses_do_not_depend_on_the_two_values():
    ones, _ = drawn("bernoulli", (30, 20), (2, 2), 1, contrast=2)
    settings = {"criterion": "holdout", "n_clusters": 2, "random_state": 0}
    plain, coded = (mw.tune(x, "latent_block", **settings) for x in (ones, 2 * ones - 1))
    assert coded.score == pytest.approx(plain.score)
