"""Mixed data: how it is read, the method `latent_class`, and what its result says."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import homogeneity_score

import mwcluster as mw
from mwcluster.cli import main
from mwcluster.tuning.elbow import _at_the_elbow

SCALE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


def patients(n=240, k=3, seed=0):
    rng = np.random.default_rng(seed)
    z = np.arange(n) % k

    def draw(levels, strength=0.85):
        own = np.array(levels)[(z + rng.integers(len(levels))) % len(levels)]
        return np.where(rng.random(n) < strength, own, rng.choice(levels, n))

    frame = pd.DataFrame(
        {
            "id": [f"p{i}" for i in range(n)],
            "odor": draw(["foul", "almond", "fishy", "spicy"]),
            "colour": draw(["red", "green", "blue"]),
            "smoker": draw(["no", "yes"]),
            "mood": np.array(SCALE)[rng.binomial(4, 0.1 + 0.8 * z / (k - 1))],
            "site": rng.choice(["north", "south", "east"], n),
            "age": rng.normal(40 + 12 * z, 5).round(1),
            "visits": rng.poisson(2 + 3 * z),
        }
    )
    return frame, z


FRAME, CLASSES = patients()


@pytest.fixture(scope="module")
def result():
    return mw.fit(FRAME, random_state=0)


def items(n, probabilities, seed=0):
    z = np.arange(n) % len(probabilities)
    return 1 * (
        np.random.default_rng(seed).random((n, len(probabilities[0]))) < np.array(probabilities)[z]
    ), z


def test_types_come_from_the_values_in_every_container(tmp_path):
    FRAME.to_csv(tmp_path / "x.csv", index=False)
    expected = ["nominal", "nominal", "two-valued", "ordinal", "nominal", "measurement", "count"]
    for tensor in (
        mw.as_tensor(FRAME),
        mw.as_tensor(pl.from_pandas(FRAME)),
        mw.read(tmp_path / "x.csv"),
    ):
        assert (tensor.kind, tensor.names[0][1]) == ("mixed", "p1")
        assert list(tensor.variables["type"]) == expected
        assert tensor.variables["levels"][3] == tuple(SCALE)
        assert_array_equal(tensor.to_numpy()[:, 3], FRAME["mood"].map(SCALE.index))


def test_types_come_from_factors_labels_and_the_user(tmp_path):
    order = ["south", "north", "east"]
    tensor = mw.as_tensor(FRAME.assign(site=pd.Categorical(FRAME["site"], order, ordered=True)))
    assert tuple(tensor.variables.iloc[4]) == ("site", "ordinal", tuple(order))
    tensor = mw.as_tensor(FRAME, types={"site": order, "visits": "measurement", "m*": "nominal"})
    assert list(tensor.variables["type"][3:]) == [
        "nominal",
        "ordinal",
        "measurement",
        "measurement",
    ]
    codes = pd.DataFrame(np.random.default_rng(0).integers(1, 4, (30, 4)), columns=list("abcd"))
    labels = {name: {1: "x", 2: "a", 3: "m"} for name in "abcd"}
    pyreadstat.write_sav(
        codes,
        str(tmp_path / "x.sav"),
        variable_value_labels=labels,
        variable_measure={"a": "ordinal"},
    )
    tensor = mw.read(tmp_path / "x.sav")
    assert_array_equal(tensor.to_numpy(), codes)
    assert list(tensor.variables["type"][:2]) == ["ordinal", "nominal"]
    assert tensor.variables["levels"][0] == ("x", "a", "m")


@pytest.mark.parametrize(
    ("types", "cause"),
    [
        ({"odor": "ordinal"}, "order of the levels of 'odor' is not known"),
        ({"odor": ["foul", "fishy"]}, "holds 'almond', which `types` does not list"),
        ({"odor": "two-valued"}, "has 4 levels"),
        ({"odor": "measurement"}, "must hold numbers"),
        ({"age": "count"}, "fractions"),
        ({"oder": "nominal"}, "Did you mean 'odor'"),
        ({"odor": "nomnal"}, "Did you mean 'nominal'"),
    ],
)
def test_a_type_that_cannot_hold_is_refused(types, cause):
    with pytest.raises(mw.InputError, match=cause):
        mw.as_tensor(FRAME, types=types)


def test_other_tables_are_read_as_they_were():
    few = mw.as_tensor(FRAME[["id", "odor", "age", "visits"]])
    assert few.shape == (240, 2) and "kind='mixed' would also use odor" in few.notes
    assert mw.as_tensor(FRAME[["odor", "colour", "smoker"]]).kind == "counts"
    assert mw.as_tensor(FRAME, kind="measurements").names[1] == ("age", "visits")
    assert mw.as_tensor(FRAME[["id", "odor", "age", "visits"]], kind="mixed").shape == (240, 3)


def test_names_are_no_variables_and_twins_get_a_warning():
    frame = FRAME.assign(town=[f"t{i % 200}" for i in range(240)])
    frame.loc[3, "colour"] = "Red "
    with pytest.warns(mw.FitWarning, match="'Red ' and 'red' are read as two levels of 'colour'"):
        tensor = mw.as_tensor(frame)
    assert "town" in tensor.annotations[0] and "town" not in tensor.names[1]


def test_a_row_with_no_answer_keeps_its_place(tmp_path):
    frame = FRAME.drop(columns="id")[:40].mask(np.eye(40, 7, dtype=bool))
    frame.iloc[20] = np.nan
    frame.to_csv(tmp_path / "x.csv", index=False)
    assert_array_equal(mw.read(tmp_path / "x.csv").to_numpy(), mw.as_tensor(frame).to_numpy())


def test_a_long_table_of_words_has_any_order():
    rng = np.random.default_rng(0)
    cells = list(itertools.product(range(60), ["q1", "q2", "q3"], [1, 2]))
    frame = pd.DataFrame(cells, columns=["person", "item", "wave"])
    rising = (frame["person"] % 2 == 0) == (frame["wave"] == 1)
    frame["answer"] = np.array(SCALE)[rng.binomial(4, np.where(rising, 0.15, 0.85))]
    frame["person"] = frame["person"].map("p{}".format)
    tensor = mw.as_tensor(frame[5:])
    assert (tensor.kind, tensor.shape, tensor.n_missing) == ("mixed", (60, 3, 2), 5)
    fit = mw.fit(frame, random_state=0)
    assert ari(np.arange(60) % 2, fit.labels[0]) == 1
    assert "q1, 2 = Agree" in set(fit.frame("profiles")["name"])
    assert_array_equal(fit.predict(frame[:60]), fit.labels[0][:10])


def test_the_default_finds_the_classes(result):
    assert (result.method, result.criterion, result.n_clusters[0]) == ("latent_class", "elbow", 3)
    assert ari(CLASSES, result.labels[0]) > 0.95
    assert (np.diff(result.history) > -1e-8).all()


def test_the_log_likelihood_is_that_of_the_four_families():
    frame = FRAME.mask(
        (np.random.default_rng(1).random(FRAME.shape) < 0.1) & (FRAME.columns != "id")
    )
    fit = mw.fit(frame, n_clusters={0: 3}, random_state=0)
    model = fit.model
    known = fit.diagnostics["probabilities"].set_index(["cluster", "name"])["probability"]
    centre, scale = model.coding.centres[5], model.coding.scales[5]
    logs = np.tile(np.log(fit.diagnostics["shares"]), (len(frame), 1))
    for c in range(3):
        for name in "odor", "colour", "smoker", "mood", "site":
            chances = known[c].reindex(name + " = " + frame[name].fillna("?"))
            logs[:, c] += np.nan_to_num(np.log(chances))
        age = stats.norm(
            centre + scale * model.profiles.means[c, 0],
            scale * model.profiles.variances[c, 0] ** 0.5,
        )
        logs[:, c] += np.nan_to_num(age.logpdf(frame["age"]))
        logs[:, c] += np.nan_to_num(
            stats.poisson.logpmf(frame["visits"], model.profiles.means[c, 1])
        )
    assert fit.loglik == pytest.approx(special.logsumexp(logs, axis=1).sum())
    assert_allclose(fit.transform(frame), special.softmax(logs, axis=1), atol=1e-9)
    # shares; three nominal and one two-valued variable; the scale; age; visits
    assert fit.df == 2 + 3 * (3 + 2 + 2 + 1) + (4 + 2) + (3 + 1) + 3
    odds = np.diff(np.log([[known[c, f"mood = {v}"] for v in SCALE] for c in range(3)]), axis=1)
    assert_allclose(np.ptp(odds - odds[0], axis=1), 0, atol=1e-6)


def test_no_optimiser_finds_a_higher_likelihood_and_bic_counts_the_rows():
    x, _ = items(300, [[0.2, 0.3, 0.2, 0.4, 0.1], [0.8, 0.6, 0.9, 0.7, 0.6]])

    def deviance(theta):
        p = special.expit(theta[1:]).reshape(2, 5)
        shares = special.expit([theta[0], -theta[0]])
        return -2 * np.log(np.exp(x @ np.log(p.T) + (1 - x) @ np.log(1 - p.T)) @ shares).sum()

    best = optimize.minimize(deviance, np.repeat([0.0, -1, 1], [1, 5, 5]))
    fit = mw.tune(x, "latent_class", "bic", random_state=0)
    assert (fit.n_clusters[0], fit.df) == (2, 11)
    assert -2 * fit.loglik == pytest.approx(best.fun, abs=1e-3)
    assert fit.score == pytest.approx(best.fun + 11 * np.log(300), abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_whole_weights_give_the_fit_of_the_repeated_rows(seed):
    frame = patients(90, seed=seed)[0].drop(columns="id")
    weights = np.random.default_rng(seed).integers(1, 4, 90)
    types = {"visits": "count"}
    weighted = mw.fit(
        mw.as_tensor(frame.assign(freq=weights), types=types), weights="freq", random_state=0
    )
    repeated = mw.fit(
        mw.as_tensor(frame.loc[frame.index.repeat(weights)], types=types), random_state=0
    )
    assert (weighted.loglik, weighted.score) == pytest.approx((repeated.loglik, repeated.score))
    assert_array_equal(np.repeat(weighted.labels[0], weights), repeated.labels[0])
    assert_allclose(weighted.frame("profiles")["mean"], repeated.frame("profiles")["mean"])


def test_a_table_of_patterns_and_survey_weights():
    x, z = items(400, [[0.1] * 4, [0.9] * 4])
    rows = pd.DataFrame(np.array(["no", "yes"])[x], columns=list("abcd"))
    patterns = rows.value_counts().rename("Freq").reset_index()
    whole = mw.fit(rows, random_state=0)
    assert mw.fit(patterns, weights="Freq", random_state=0).loglik == pytest.approx(whole.loglik)
    fits = [mw.fit(rows, weights=c * (1.5 + z), random_state=0) for c in (1, 1000.1)]
    assert fits[0].loglik == pytest.approx(fits[1].loglik)
    assert max(fits[0].diagnostics["shares"]) == pytest.approx(2.5 / 4, abs=0.04)
    for wrong, cause in (
        (z - 1, "row 0 is negative"),
        (z[1:], "399 entries"),
        ("w", "column of weights 'w'"),
    ):
        with pytest.raises(mw.InputError, match=cause):
            mw.fit(rows, weights=wrong)


def test_a_few_items_of_zeros_and_ones_get_classes_and_not_their_patterns():
    x, z = items(200, [[0.03] * 4, [0.95, 0.95, 0.05, 0.05], [0.97] * 4], 1)
    fit = mw.fit(x, random_state=0)
    assert (fit.method, fit.n_clusters[0]) == ("latent_class", 3) and ari(z, fit.labels[0]) > 0.9
    assert mw.fit(x, "block", n_clusters=2, random_state=0).method == "block"


@pytest.mark.parametrize("seed", range(4))
def test_independent_columns_give_one_class_whatever_their_shapes(seed):
    rng = np.random.default_rng(seed)
    frame = (
        FRAME.drop(columns="id").apply(rng.permutation).assign(income=rng.lognormal(0, 1.5, 240))
    )
    assert mw.fit(frame, random_state=0).n_clusters[0] == 1


def test_dependence_within_classes_leads_bic_on_and_not_the_default():
    rng = np.random.default_rng(0)
    z = np.arange(1500) % 3
    shared = rng.normal(size=(1500, 3)).repeat(4, axis=1)
    latent = (
        2.5 * (z[:, None] == np.arange(12) % 3) + 0.8 * shared + 0.6 * rng.normal(size=(1500, 12))
    )
    tensor = mw.as_tensor(latent > 1.25, kind="mixed")
    assert mw.fit(tensor, random_state=0).n_clusters[0] == 3
    assert mw.tune(tensor, criterion="bic", random_state=0).n_clusters[0] > 3


def test_classes_within_classes_are_not_cut_short():
    coarse = np.repeat([[0.05], [0.95]], 2, axis=0).repeat(10, axis=1)
    fine = [
        [0.1] * 3 + [0.5] * 3,
        [0.9] * 3 + [0.5] * 3,
        [0.5] * 3 + [0.1] * 3,
        [0.5] * 3 + [0.9] * 3,
    ]
    x, _ = items(1200, np.hstack([coarse, fine]))
    assert mw.fit(x, kind="mixed", random_state=0).n_clusters[0] == 4


def test_the_order_of_the_rows_and_a_wild_value_change_nothing(result):
    order = np.random.default_rng(0).permutation(240)
    assert ari(mw.fit(FRAME.iloc[order], random_state=0).labels[0], result.labels[0][order]) == 1
    wild = mw.fit(FRAME.assign(age=FRAME["age"].mask(FRAME.index == 7, 5000)), random_state=0)
    assert ari(wild.labels[0], result.labels[0]) > 0.95
    assert any("age were pulled in" in note for note in wild.notes)
    means = wild.frame("profiles").query("name == 'age'")["mean"]
    assert means.max() == pytest.approx(
        FRAME["age"].mask(FRAME.index == 7, 5000).groupby(wild.labels[0]).mean().max()
    )


@pytest.mark.parametrize("criterion", mw.criteria()["name"])
def test_it_works_with_every_criterion(criterion):
    fit = mw.tune(
        FRAME.mask(np.eye(240, 8, 1, dtype=bool)), criterion=criterion, n_init=8, random_state=0
    )
    # The gap statistic also sees the gaps between levels, and so cuts the classes further.
    score = homogeneity_score if criterion == "gap" else ari
    assert fit.method == "latent_class" and score(CLASSES, fit.labels[0]) > 0.9


def test_the_variables_are_grouped_by_their_association():
    first, second = patients(seed=1)[0], patients(seed=2)[0].sample(frac=1, random_state=0)
    names = ["odor", "colour", "age"]
    frame = first[names].join(second[names].reset_index(drop=True), rsuffix="2")
    fit = mw.fit(frame, random_state=0)
    assert_array_equal(fit.labels[1], [0, 0, 0, 1, 1, 1])
    plain = stats.contingency.association(pd.crosstab(frame["odor"], frame["colour"]))
    assert fit.diagnostics["association"][0, 1] == pytest.approx(plain, abs=0.02)


@pytest.mark.parametrize("k", [None, 2])
def test_the_findings_are_in_the_datas_words_also_after_saving_and_a_cut(result, k, tmp_path):
    result.save(tmp_path / "fit.mwc")
    fit = mw.load(tmp_path / "fit.mwc").cut({0: k}) if k else mw.load(tmp_path / "fit.mwc")
    groups = FRAME.groupby(fit.labels[0])
    profiles = fit.frame("profiles").set_index("name")["mean"]
    assert_allclose(
        profiles["odor = foul"], groups["odor"].apply(lambda own: (own == "foul").mean())
    )
    assert_allclose(profiles["age"], groups["age"].mean())
    importance = fit.frame("variables").set_index("name")["importance"]
    assert importance["age"] == pytest.approx(
        groups["age"].transform("mean").var() / FRAME["age"].var()
    )
    assert importance.index[-1] == "site"
    usual = groups["colour"].agg(lambda own: own.mode()[0])
    for cluster, colour in usual.items():
        assert f"colour = {colour}" in set(
            fit.frame("markers").query(f"cluster == {cluster}")["name"]
        )
    assert "odor = " in fit.summary() or "colour = " in fit.summary()
    assert_array_equal(fit.predict(FRAME), fit.labels[0])
    assert_allclose(fit.frame("memberships").groupby(["mode", "index"])["probability"].sum(), 1)


def test_predict_takes_rows_of_words_in_any_form(result):
    row = FRAME.drop(columns="id").iloc[4]
    for new in (
        FRAME[4:5].iloc[:, ::-1],
        row,
        dict(row),
        [dict(row)],
        [list(row)],
        mw.as_tensor(FRAME[4:5], kind="mixed"),
    ):
        assert_array_equal(result.predict(new), result.labels[0][4:5])
    with pytest.warns(mw.FitWarning, match="'odor' has 1 new level.*'musty'"):
        strange = result.transform(FRAME[:1].assign(odor="musty"))
    assert_allclose(strange, result.transform(FRAME[:1].assign(odor=None)))


def test_a_method_for_numbers_says_that_it_cannot_take_categories():
    with pytest.raises(mw.InputError, match="'coco' cannot take categories.*latent_class"):
        mw.fit(mw.as_tensor(FRAME), "coco")
    with pytest.warns(mw.FitWarning, match="cannot take categories, so odor.*latent_class"):
        assert mw.fit(FRAME, "block", n_clusters=2, random_state=0).shape == (240, 2)
    with pytest.raises(mw.InputError, match="no step of `prepare`"):
        mw.fit(FRAME, prepare="log")


def test_stability_is_above_its_baseline(result):
    frame = mw.stability(FRAME, result, n_resamples=2, n_init=4, random_state=0).query(
        "mode == 'id'"
    )
    assert frame["stability"].mean() > 0.85 > frame["baseline"].mean()


def test_the_plots_show_the_profiles_and_the_variables(result):
    panels = result.plot().axes
    assert [axes.get_title("left") for axes in panels] == list(result.frame("variables")["name"])
    colour = next(axes for axes in panels if axes.get_title("left") == "colour")
    shares = result.frame("profiles").query("name == 'colour = blue'")["mean"]
    assert_allclose([bar.get_width() for bar in colour.containers[0]], shares)
    assert_allclose(
        [bar.get_width() for bar in result.plot("variables").axes[0].patches],
        result.frame("variables")["importance"],
    )


def test_the_command_line(tmp_path, capsys):
    FRAME.to_csv(tmp_path / "x.csv", index=False)
    flags = ["--types", "site=north,east,south", "--types", "visits=measurement", "--report"]
    assert main(["fit", str(tmp_path / "x.csv"), *flags, "--out", str(tmp_path / "out")]) == 0
    assert "2 measurement, 1 two-valued, 2 ordinal, 2 nominal" in capsys.readouterr().out
    assert {"profiles.png", "variables.csv"} <= {file.name for file in (tmp_path / "out").iterdir()}


@pytest.mark.parametrize("ids", [str, int])
def test_a_long_table_may_have_numbers_for_keys_items_of_their_own_and_weights(ids):
    wide = FRAME[["odor", "colour", "smoker"]].assign(person=np.arange(1001, 1241).astype(ids))
    long = pd.concat(
        wide.melt("person", var_name="item", value_name="answer").assign(wave=w) for w in (1, 2)
    )
    long = long[["person", "item", "wave", "answer"]].reset_index(drop=True)
    for options in {}, {"kind": "mixed"}, {"modes": ["person", "item", "wave"]}:
        tensor = mw.as_tensor(long, **options)
        assert tensor.shape == (240, 3, 2)
        assert list(map(len, tensor.variables["levels"])) == [4, 3, 2]
    weighted = long.assign(weight=1.5 + long["person"].astype(int) % 7)
    assert mw.fit(weighted, weights="weight", n_clusters={0: 3}, n_init=2).shape == (240, 3, 2)
    with pytest.raises(mw.InputError, match="'odor' holds words"):
        mw.fit(FRAME, weights="odor")


def test_larger_fits_that_gain_nothing_at_all_still_show_the_elbow():
    logliks = [-4215912, -3978089, -3753930, -3513749, -3513755, -3513809]
    trials = [
        SimpleNamespace(loglik=loglik, df=40 + 36 * k, priority=(0,), score=1.0)
        for k, loglik in enumerate(logliks)
    ]
    assert _at_the_elbow(trials, trials[3]) is trials[3]


def test_a_last_row_of_totals_is_no_silent_level():
    frame = FRAME.drop(columns="id")
    frame.loc[len(frame)] = {"odor": "Total", "age": frame["age"].sum()}
    with pytest.warns(mw.FitWarning, match="'Total' in 'odor'"):
        mw.as_tensor(frame)
