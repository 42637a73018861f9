"""The method `modules`, and the modules of other sparse fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import consensus_score

import mwcluster as mw
from mwcluster.cli import main
from mwcluster.metrics import module_recovery
from mwcluster.simulate import module_tensor

SIZES = [(20, 40), (8, 12)]
MADE = module_tensor((300, 50), 4, SIZES, strength=(2, 3), random_state=0)


@pytest.fixture(scope="module")
def result():
    frame = pd.DataFrame(MADE.data).add_prefix("c").add_prefix("g", axis=0)
    return mw.fit(frame.rename_axis(index="gene", columns="assay"), "modules", random_state=0)


def as_sets(modules):
    return {tuple(map(frozenset, modules.members(m))) for m in range(len(modules))}


@pytest.mark.parametrize(
    ("shape", "sizes", "options", "missing"),
    [
        ((400, 60), SIZES, {}, 0.0),
        ((60, 400), SIZES[::-1], {}, 0.0),
        ((400, 60), SIZES, {"product": True, "strength": (1, 2)}, 0.0),
        ((400, 60), SIZES, {"background": 2.0}, 0.0),
        ((400, 60), SIZES, {}, 0.1),
        ((150, 20, 10), [(15, 30), (5, 8), (3, 5)], {"strength": (1, 2)}, 0.0),
    ],
)
def test_planted_modules_are_recovered(shape, sizes, options, missing):
    scores = []
    for seed in range(6):
        made = module_tensor(shape, 5, sizes, random_state=seed, **options)
        data = np.where(np.random.default_rng(seed).random(shape) < missing, np.nan, made.data)
        fit = mw.fit(data, "modules", random_state=0)
        scores.append(module_recovery(made.model.modules(), fit.modules))
    assert np.mean(scores) > 0.85


def test_uneven_noise_adds_no_module():
    rng = np.random.default_rng(0)
    spreads = np.exp(rng.normal(0, 0.3, (300, 1)) + rng.normal(0, 0.3, 50))
    fit = mw.fit(MADE.signal + spreads * (MADE.data - MADE.signal), "modules", random_state=0)
    assert module_recovery(MADE.model.modules(), fit.modules) > 0.9


@pytest.mark.parametrize("noise", ["normal", "heavy", "uneven", "background"])
def test_noise_gives_no_module_and_says_so(noise, tmp_path):
    rng = np.random.default_rng(0)
    x = module_tensor((300, 50), 0, background=noise == "background", random_state=1).data
    if noise == "heavy":
        x = rng.standard_t(3, x.shape)
    if noise == "uneven":
        x *= np.exp(rng.normal(0, 0.5, (300, 1)) + rng.normal(0, 0.5, 50))
    with pytest.warns(mw.FitWarning, match="No module stands out"):
        fit = mw.fit(x, "modules", random_state=0)
    assert fit.frame("modules").empty and "modules    none" in repr(fit)
    assert fit.transform(x).shape == (300, 0)
    with pytest.raises(mw.InputError, match="no module"):
        fit.export(tmp_path / "sets.gmt")
    assert not list(tmp_path.iterdir())


def test_storage_units_and_a_level_change_nothing(result):
    for data in sparse.csr_array(MADE.data), 1e6 * MADE.data, MADE.data + 100:
        assert as_sets(mw.fit(data, "modules", random_state=0).modules) == as_sets(result.modules)


@pytest.mark.parametrize("criterion", ["icl", "bic", "holdout"])
def test_the_criteria_agree_on_clear_modules(criterion):
    assert len(mw.tune(MADE.data, "modules", criterion, random_state=0).modules) == 4


def test_a_given_number_keeps_the_strongest_and_params_repeat_the_fit(result):
    two = mw.fit(MADE.data, "modules", n_components=2, random_state=0)
    assert_allclose(two.modules.weights, result.modules.weights[:2])
    with pytest.warns(mw.FitWarning, match="Only 4 module"):
        assert len(mw.fit(MADE.data, "modules", n_components=9, random_state=0).modules) == 4
    assert_allclose(mw.fit(MADE.data, "modules", **result.params).fitted(), result.fitted())


def test_the_frame_rebuilds_the_modules_and_the_likelihood_is_that_of_the_residuals(result):
    frame = result.frame("modules")
    assert list(frame) == ["module", "mode", "index", "name", "loading"]
    assert frame["module"].is_monotonic_increasing and (np.diff(result.modules.weights) < 0).all()
    total = np.zeros(result.shape)
    for module, own in frame.groupby("module"):
        genes, assays = (own[own["mode"] == mode] for mode in result.modes)
        assert list(genes["name"]) == [f"g{i}" for i in genes["index"]]
        term = result.modules.weights[module] * np.outer(genes["loading"], assays["loading"])
        total[np.ix_(genes["index"], assays["index"])] += term
    assert np.linalg.norm(total - MADE.signal) < 0.15 * np.linalg.norm(MADE.signal)
    gappy = np.where(np.random.default_rng(0).random(result.shape) < 0.1, np.nan, MADE.data)
    for data, fit in (MADE.data, result), (gappy, mw.fit(gappy, "modules", random_state=0)):
        variance = np.nanmean(np.square(data - fit.fitted()))
        assert fit.loglik == pytest.approx(-fit.n_observed / 2 * (np.log(2 * np.pi * variance) + 1))


def test_overlaps_count_the_shared_members(result):
    members = result.frame("modules").groupby(["mode", "module"])["name"].agg(set)
    overlaps = result.frame("overlaps")
    assert len(overlaps) >= 6
    for row in overlaps.itertuples():
        first, second = members[row.mode, row.module_a], members[row.mode, row.module_b]
        assert row.n_shared == len(first & second)
        assert row.jaccard == len(first & second) / len(first | second)


def test_new_slices_are_scored_apart_from_the_background():
    made = module_tensor((500, 50), 3, [(40, 80), (8, 12)], background=2.0, random_state=2)
    fit = mw.fit(made.data[:400], "modules", random_state=0)
    correlations = np.corrcoef(fit.transform(made.data[400:]).T, made.model.factors[0][400:].T)
    assert (np.abs(correlations[:3, 3:]).max(axis=0) > 0.8).all()


def test_biclusters_and_the_recovery_score_are_scikit_learns():
    estimator = mw.SparseModules(random_state=0).fit(MADE.data)
    rough = mw.fit(MADE.data, "hopca", random_state=0).modules
    truth = tuple(factor.T != 0 for factor in MADE.model.factors)
    assert consensus_score(estimator.biclusters_, truth) > 0.9
    expected = consensus_score(tuple(factor.T != 0 for factor in rough.loadings), truth)
    assert module_recovery(MADE.model.modules(), rough) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["hopca", "sparse_hosvd", "sparse_hooi", "sparse_cp_als"])
def test_every_sparse_decomposition_has_modules(method):
    made = module_tensor((40, 20, 12), 1, [(9, 9), (6, 6), (4, 4)], strength=(6, 6), random_state=0)
    fit = mw.fit(made.data, method, n_components=1, lam=8, random_state=0)
    assert as_sets(fit.modules) == as_sets(made.model.modules())
    term = np.einsum("r,ir,jr,kr->ijk", fit.modules.weights, *fit.modules.loadings)
    assert_allclose(term, fit.fitted(), atol=1e-9)
    assert mw.fit(made.data, method, n_components=1, lam=0, random_state=0).modules is None


def test_the_modules_of_a_penalised_block_fit_are_its_non_zero_blocks():
    made = mw.simulate.block_tensor((30, 24), (3, 4), 0.5, sparsity=0.6, random_state=1)
    fit = mw.fit(made.data, "block", penalty="l0", n_clusters=(3, 4), random_state=0)
    assert len(fit.modules) == np.count_nonzero(fit.core) < 12
    rows, columns = fit.modules.loadings
    assert_allclose(rows * fit.modules.weights @ columns.T, fit.fitted())
    pd.testing.assert_frame_equal(fit.cut({0: 2}).frame("modules"), fit.frame("modules"))
    assert mw.fit(made.data, "block", random_state=0).frame("modules").empty


def test_no_name_can_break_a_gmt_file(result, tmp_path):
    names = [f"g\t{i}\r\nx\u2028" for i in range(300)]
    fit = mw.fit(mw.as_tensor(MADE.data, names={0: names}), "modules", random_state=0)
    with pytest.warns(mw.FitWarning, match="a tab or a line break"):
        fit.export(tmp_path / "sets.gmt")
    lines = [line.split("\t") for line in (tmp_path / "sets.gmt").read_text().splitlines()]
    assert [line[0] for line in lines] == [f"module_{m}" for m in range(4)]
    assert lines[1][2:] == [f"g {i} x " for i in fit.modules.members(1)[0]]
    result.export(tmp_path / "sets.gmt", "assay")
    first = (tmp_path / "sets.gmt").read_text().splitlines()[0].split("\t")
    assert first[2:] == [f"c{j}" for j in result.modules.members(0)[1]]


def test_the_heat_map_has_the_members_cells_in_its_corner(result):
    image = result.plot("modules", MADE.data, modules=2).axes[0].images[0].get_array()
    rows, columns = result.modules.members(2)
    corner = image[: len(rows), : len(columns)]
    assert_array_equal(np.sort(corner, None), np.sort(MADE.data[np.ix_(rows, columns)], None))
    assert result.plot().axes[0].get_title(loc="left").startswith("module 0")
    with pytest.raises(mw.InputError, match="from 0 to 3"):
        result.plot("modules", modules=[4])


def test_the_command_line_lists_draws_and_writes_them(tmp_path, capsys):
    np.save(tmp_path / "x.npy", MADE.data)
    out = tmp_path / "out"
    assert main(["fit", str(tmp_path / "x.npy"), "--method", "modules", "--out", str(out)]) == 0
    assert "modules, the strongest first" in capsys.readouterr().out
    written = {file.name for file in out.iterdir()}
    assert {"modules.csv", "modules.png", "modules.gmt", "overlaps.csv", "overlaps.png"} <= written


@pytest.mark.parametrize("share", [0.1, 0.4])
def test_missing_cells_over_large_baselines_are_no_module(share):
    scores = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        baselines = np.where(rng.random((300, 50)) < share, np.nan, rng.normal(8, 2, (300, 1)))
        found = mw.fit(MADE.data + baselines, "modules", random_state=0).modules
        scores.append(module_recovery(MADE.model.modules(), found))
        assert np.count_nonzero(found.loadings[1], axis=0).max() < 25
        assert not mw.fit(MADE.data - MADE.signal + baselines, "modules", random_state=0).modules
    assert np.mean(scores) > 0.85


def test_a_wild_cell_hides_no_module(result):
    data = MADE.data.copy()
    data[7, 7] = 9999
    fit = mw.fit(data, "modules", random_state=0)
    assert module_recovery(result.modules, fit.modules) > 0.95 and "[7, 7]" in " ".join(fit.notes)


def test_the_limit_on_terms_holds_and_is_said():
    fit = mw.fit(MADE.data, "modules", max_components=2, random_state=0)
    assert len(fit.modules) == 2 and "limit of 2 term(s)" in " ".join(fit.notes)
