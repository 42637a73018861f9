"""A plugin's overlapping members, frames and plots."""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import mwcluster as mw
from mwcluster.contract.outputs import CORE_OUTPUTS
from mwcluster.errors import counting_from
from mwcluster.io.saved import write_result
from mwcluster.models import BlockMeans
from mwcluster.plot import PLOT_KINDS
from mwcluster.results.frames import KINDS

DATA = mw.simulate.block_tensor((12, 8), 2, random_state=0).data


def sizes(result):
    if result.method != "halves":
        return None
    return result.frame().groupby(["mode", "cluster"]).size().to_frame("n")


def draw(figure, result, data=None, colour="red"):
    figure.subplots().plot(result.frame("sizes")["n"] if data is None else data[0], color=colour)


@pytest.fixture
def halves():
    @dataclass(frozen=True, eq=False)
    class Overlapping(BlockMeans):
        def modules(self):
            return mw.Modules.of([np.c_[np.arange(n) < 5, np.arange(n) > 3] for n in self.shape])

    class Halves(mw.Method):
        name = "halves"

        def solve(self, tensor, rng):
            labels = [np.arange(n) % 2 for n in tensor.shape]
            return mw.Candidate.from_model(tensor, Overlapping.estimate(tensor, labels))

    plot = mw.PlotKind("line", draw, lambda result: result.method == "halves", "A <line>")
    for item in Halves, mw.FrameKind("sizes", sizes), plot:
        mw.register(item)
    yield mw.fit(DATA, "halves")
    for name in {"halves", "sizes", "line"} & set(
        " ".join(mw.plugins()["provides"]).replace(",", "").split()
    ):
        mw.unregister(name)


def test_a_frame_is_built_exported_and_kept_without_its_plugin(halves, tmp_path):
    assert halves.frame("sizes")["n"].tolist() == [6, 6, 4, 4]
    halves.export(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "sizes.csv")["cluster"].tolist() == [0, 1, 0, 1]
    stream = io.BytesIO()
    with counting_from(1):
        assert halves.frame("sizes")["cluster"].tolist() == [1, 2, 1, 2]
        write_result(halves, stream)
    frames = {kind: halves.frame(kind) for kind in ("sizes", "modules")}
    mw.unregister("sizes")
    for kind, frame in frames.items():
        pd.testing.assert_frame_equal(mw.load(stream).frame(kind), frame)
    assert frames["modules"].query("mode == 'mode_0' and index == 4")["module"].tolist() == [0, 1]


def test_a_plot_takes_its_options_and_the_data_and_is_in_the_report(halves, tmp_path):
    (line,) = halves.plot("line", DATA, colour="blue").axes[0].lines
    assert (line.get_color(), list(line.get_ydata())) == ("blue", list(DATA[0]))
    halves.report(tmp_path / "fit.html")
    assert "A &lt;line&gt;" in (tmp_path / "fit.html").read_text()


def test_other_fits_do_not_have_them(halves):
    other = mw.fit(DATA, "block", n_clusters=2)
    with pytest.raises(mw.InputError, match="does not apply to this fit of 'block'"):
        other.frame("sizes")
    with pytest.raises(mw.InputError, match="no 'line' plot"):
        other.plot("line")


def test_a_broken_frame_does_not_stop_saving(tmp_path):
    mw.register(mw.FrameKind("broken", lambda result: 1 / 0))
    try:
        with pytest.warns(mw.PluginWarning, match="'broken'.*ZeroDivisionError"):
            mw.fit(DATA, "block", n_clusters=2).save(tmp_path / "fit.mwc")
    finally:
        mw.unregister("broken")
    assert mw.load(tmp_path / "fit.mwc").n_clusters == (2, 2)


@pytest.mark.parametrize(("name", "cause"), [("clusters", "taken"), ("../x", "letters")])
def test_a_name_must_be_free_and_plain(name, cause):
    with pytest.raises(mw.PluginError, match=cause):
        mw.register(mw.FrameKind(name, sizes))


def test_the_reserved_names_are_the_cores():
    assert set(CORE_OUTPUTS["frame"]) == set(KINDS)
    assert set(CORE_OUTPUTS["plot"]) == set(PLOT_KINDS)


def test_a_frame_with_lists_in_its_cells_is_saved(tmp_path):
    def members(result):
        return result.frame().groupby(["mode", "cluster"])["name"].agg(list).to_frame()

    mw.register(mw.FrameKind("members", members))
    result = mw.fit(DATA, "block", n_clusters=2)
    expected = result.frame("members")
    result.save(tmp_path / "fit.mwc")
    mw.unregister("members")
    pd.testing.assert_frame_equal(mw.load(tmp_path / "fit.mwc").frame("members"), expected)


@pytest.mark.parametrize(
    ("loadings", "cause"),
    [
        ([np.ones((2, 12)), np.ones((2, 8))], "slices × modules"),
        ([np.full((12, 1), np.nan), np.ones((8, 1))], "finite"),
        ([np.ones((12, 1))], r"the data has \(12, 8\)"),
    ],
)
def test_malformed_modules_are_refused(halves, monkeypatch, loadings, cause):
    monkeypatch.setattr(type(halves.model), "modules", lambda self: mw.Modules.of(loadings))
    with pytest.raises(mw.PluginError, match=cause):
        halves.frame("modules")
