"""Time as a mode: tables of visits, and the method `trajectories`."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm
from sklearn.metrics import adjusted_rand_score as ari

import mwcluster as mw
from mwcluster.cli import main
from mwcluster.tensor.times import as_times
from mwcluster_studies.intervals import runs_of


def study(seed=0, n=150, sigma=0.4, dropping=0.0):
    """The visits, the groups, and the labels of a classifier that knows the curves."""
    rng = np.random.default_rng(seed)
    groups = np.arange(n) % 3
    days = np.sort(rng.uniform(0, 100, (n, 8))).round(1)
    curves = np.array([days / 50, 1 - days / 100, np.sin(days / 16)])
    y = curves[groups, np.arange(n)] + rng.normal(0, sigma, days.shape)
    seen = np.arange(8) < np.where(rng.random(n) < dropping, rng.integers(1, 8, n), 8)[:, None]
    best = (norm.logpdf(y, curves, sigma) * seen).sum(axis=2).argmax(axis=0)
    frame = pd.DataFrame({"id": 100 + np.nonzero(seen)[0], "day": days[seen], "y": y[seen]})
    return frame, groups, best


@pytest.mark.parametrize("seed", range(3))
def test_subjects_who_drop_out_are_judged_on_what_was_seen(seed):
    frame, groups, best = study(seed, 300, dropping=0.4)
    result = mw.fit(frame, random_state=0)
    assert (result.method, result.n_clusters[0]) == ("trajectories", 3)
    assert ari(groups, result.labels[0]) > ari(groups, best) - 0.05
    n_visits = frame.groupby("id").size().to_numpy()
    assert abs(ari(n_visits < 8, result.labels[0])) < 0.03
    sureness = result.model.memberships[0].max(axis=1)
    assert sureness[n_visits == 1].mean() < 0.9 < sureness[n_visits == 8].mean()
    assert (np.diff(result.labels[1]) >= 0).all() and result.n_clusters[1] > 1


def test_the_likelihood_is_that_of_a_mixture_of_normals():
    frame, _, _ = study(n=30, dropping=0.4)
    tensor = mw.as_tensor(frame)
    result = mw.fit(tensor, n_clusters={0: 2}, random_state=0)
    mixture, view = result.model.mixture, result.model.frame
    total = 0.0
    for row in (tensor.to_numpy() - view.usual[:, 0]) * view.weights[0, 0]:
        basis = view.basis[~np.isnan(row)]
        spread = basis @ mixture.covariances[0] @ basis.T + mixture.noises[0] * np.eye(len(basis))
        densities = [
            multivariate_normal(basis @ mean[0], spread).pdf(row[~np.isnan(row)])
            for mean in mixture.means
        ]
        total += np.log(mixture.shares @ densities)
    assert result.loglik == pytest.approx(total)


def test_noise_is_one_cluster_and_a_continuum_is_said_to_be_cut():
    frame, _, _ = study()
    rng = np.random.default_rng(0)
    noise = rng.normal(size=len(frame))
    assert mw.fit(frame.assign(y=noise), random_state=0).n_clusters == (1, 1)
    levels = rng.normal(0, 2, 150).repeat(8)
    cut = mw.fit(frame.assign(y=noise + levels), random_state=0)
    assert cut.n_clusters[0] == 2 and "halves of a continuum" in " ".join(cut.notes)


@pytest.mark.parametrize("as_dates", [False, True])
def test_a_saved_fit_places_new_subjects_and_draws_its_curves(as_dates, tmp_path):
    frame, groups, _ = study(sigma=0.2)
    frame["z"] = -frame["y"] + np.random.default_rng(0).normal(0, 0.2, len(frame))
    frame["entry_age"] = 30 + frame["id"] % 17
    if as_dates:
        frame["day"] = pd.Timestamp("2023") + pd.to_timedelta(frame["day"].round(), "D")
    frame[frame["id"] < 220].to_csv(tmp_path / "visits.csv", index=False)
    tensor = mw.read(tmp_path / "visits.csv", time="day")
    assert tensor.shape[::2] == (120, 2) and "entry_age" in tensor.annotations[0]
    mw.fit(tensor, random_state=0).save(tmp_path / "fit.mwc")
    result = mw.load(tmp_path / "fit.mwc")
    new = frame[frame["id"] >= 220]
    assert ari(groups, [*result.labels[0], *result.predict(new)]) > 0.95
    assert result.predict(new[:8].drop(columns="id")) == result.predict(new)[0]
    result.annotate(frame)
    assert frame["cluster"][: 8 * 120 : 8].astype(int).tolist() == result.labels[0].tolist()
    panel = result.plot(data=tensor).axes[0]
    assert len(panel.lines) == 3 and len(panel.collections[0].get_segments()) == 120
    assert np.ptp(panel.lines[0].get_xdata()) == pytest.approx(97, abs=3)


def test_a_grid_keeps_its_shape_and_two_visits_on_one_day_are_averaged():
    frame = pd.DataFrame({"id": np.arange(12) // 3, "week": [0, 2, 10] * 4, "y": np.arange(12) / 8})
    plain, timed = mw.as_tensor(frame), mw.as_tensor(frame, time="week")
    assert (plain.names, plain.axes.time, timed.axes.time) == (timed.names, None, 1)
    again = pd.concat([frame, frame[:1].assign(y=5.0)])
    assert mw.as_tensor(again, time="week").to_numpy()[0, 0] == 2.5


def test_times_that_are_no_times_are_refused():
    frame, _, _ = study()
    for days, message in [("soon", "all numbers, all dates.*'soon'"), (None, "'day'")]:
        with pytest.raises(mw.InputError, match=message):
            mw.as_tensor(
                frame.assign(day=frame["day"].astype(object).mask(frame.index == 3, days)),
                time="day",
            )
    with pytest.raises(mw.InputError, match="Did you mean 'day'"):
        mw.as_tensor(frame, time="dya")


@pytest.mark.parametrize("seed", range(5))
def test_the_intervals_are_the_best_of_all(seed):
    points = np.random.default_rng(seed).normal(size=(9, 2))

    def within(borders):
        return sum(len(run) * run.var(axis=0).sum() for run in np.split(points, borders))

    found = np.flatnonzero(np.diff(runs_of(points, 3, 0.0))) + 1
    assert tuple(found) == min(combinations(range(1, 9), 2), key=within)


def test_a_site_is_adjusted_for_and_the_report_has_the_curves(tmp_path):
    frame, groups, _ = study(sigma=0.2)
    is_far = frame["id"] % 2 == 0
    frame = frame.assign(site=np.where(is_far, "far", "near"), y=frame["y"] + 2 * is_far)
    result = mw.fit(frame, time="day", adjust="site", random_state=0)
    assert ari(groups, result.labels[0]) > 0.9
    result.report(tmp_path / "fit.html", frame)
    assert "mean curve" in (tmp_path / "fit.html").read_text()
    with pytest.raises(mw.InputError, match="no column 'id'.*'who'"):
        result.predict(frame.rename(columns={"id": "who"}))


def test_bookkeeping_is_no_mode_and_no_feature():
    frame, _, _ = study()
    number = frame.groupby("id").cumcount() + 1
    at_entry = (frame["id"] % 37 + 20.5).where(number == 1)
    for extra in {"visit_no": number}, {"visit": "V" + number.astype(str)}, {"bmi": at_entry}:
        assert mw.as_tensor(frame.assign(**extra), time="day").shape == (150, 32)
    both = pd.concat([frame.assign(analyte=a, unit=u) for a, u in [("na", "mM"), ("hb", "g/l")]])
    assert mw.as_tensor(both, time="day").modes == ("id", "day", "analyte")
    unnamed = frame.assign(id=("s" + frame["id"].astype(str)).mask(frame.index == 9))
    with pytest.raises(mw.InputError, match="'tag'"):
        mw.as_tensor(unnamed.rename(columns={"id": "tag"}), time="day")


def test_a_hyphen_is_a_minus_only_after_a_space():
    assert as_times(["day -2", "day 3"], "day")[0].tolist() == [-2, 3]
    assert as_times(["visit-2", "visit-3"], "day")[0].tolist() == [2, 3]


def test_a_grid_of_dates_keeps_its_shape_and_is_time_after_its_subjects():
    dates = pd.to_datetime(["2024-01-01", "2024-01-09", "2024-02-01", "2024-06-01"])
    frame = pd.DataFrame({"id": np.arange(120) // 4, "date": np.tile(dates, 30)})
    frame["y"] = frame["id"] % 2 * (frame.index % 4) + np.random.default_rng(0).normal(0, 0.2, 120)
    result = mw.fit(frame, random_state=0)
    assert (result.modes, result.axes.time) == (("id", "date"), 1)
    assert ari(np.arange(30) % 2, result.labels[0]) == 1
    assert list(result.predict(frame[:8])) == [0, 1]
    turned = mw.as_tensor(frame[["date", "id", "y"]])
    assert (turned.modes, turned.axes.time) == (("date", "id"), None)
    assert "time='date' would" in turned.notes[-1]


def test_a_skewed_feature_is_logged_beside_one_on_another_level():
    frame, _, _ = study()
    crp = np.exp(np.random.default_rng(0).normal(1, 0.8, len(frame)))
    result = mw.fit(frame.assign(y=70 + 6 * frame["y"], crp=crp), random_state=0)
    assert result.params["prepare"][0] == "log"


def test_effects_are_kept_only_where_the_subjects_have_them():
    frame, _, _ = study()
    own_level = np.random.default_rng(1).normal(0, 0.5, 250)[frame["id"]]
    fits = [
        mw.fit(frame.assign(y=frame["y"] + e), n_clusters={0: 3}, random_state=0)
        for e in (0, own_level)
    ]
    assert [fit.diagnostics["has_effects"] for fit in fits] == [False, True]


def test_the_command_line_takes_the_time(tmp_path):
    frame, _, _ = study()
    frame.rename(columns={"day": "since"}).to_csv(tmp_path / "x.csv", index=False)
    assert (
        main(["fit", str(tmp_path / "x.csv"), "--time", "since", "--out", str(tmp_path / "o")]) == 0
    )
    assert mw.load(tmp_path / "o" / "result.mwc").n_clusters[0] == 3
    assert (tmp_path / "o" / "curves.png").exists()


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"])
def test_dates_in_other_forms_are_the_same_times(form):
    dates = pd.to_datetime(["2024-01-02", "2024-03-25", "2025-11-04"])
    assert list(as_times(dates.strftime(form), "day")[0]) == list(as_times(dates, "day")[0])


def test_visits_whose_dates_are_in_doubt_are_not_misread_in_silence():
    dates = [f"{1 + i % 12}/{1 + i // 12}/2024" for i in range(24)]
    frame = pd.DataFrame({"id": np.arange(24) // 3, "date": dates, "y": np.arange(24) % 7 / 3})
    with pytest.warns(mw.FitWarning, match="not read as the visits.*the day or with the month"):
        mw.as_tensor(frame)
