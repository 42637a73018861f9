"""The limit on memory, and the folder that a command writes to."""

import subprocess
import sys

import numpy as np
import pytest

import mwcluster as mw
from mwcluster.base.limits import container_limits
from mwcluster.cli import main


@pytest.fixture
def data(tmp_path):
    np.save(tmp_path / "x.npy", mw.simulate.block_tensor((8, 6), 2, random_state=0).data)
    return str(tmp_path / "x.npy")


@pytest.mark.parametrize(
    ("listing", "file"),
    [
        ("0::/jobs/one", "jobs/memory.max"),
        ("0::/jobs/one", "jobs/memory.high"),
        ("4:cpuset,memory:/one", "cpuset,memory/memory.limit_in_bytes"),
        ("4:memory:/one\n3:cpu:/", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_container_limit_is_found_above_its_own_group(listing, file, tmp_path):
    files = {"proc/self/cgroup": listing, "sys/fs/cgroup/jobs/one/memory.max": "max"}
    for name, text in (files | {f"sys/fs/cgroup/{file}": "5000\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(container_limits(tmp_path)) == [5000]


def test_a_limit_on_the_process_gives_one_line(tmp_path):
    (tmp_path / "x.tns").write_text("1 1 1 1\n400000000 2 2 1\n")
    command = f"ulimit -v 3000000; OPENBLAS_NUM_THREADS=1 {sys.executable} -m mwcluster fit x.tns"
    done = subprocess.run(["bash", "-c", command], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "over the limit" in done.stderr


def test_a_failed_allocation_gives_one_line(data, monkeypatch, capsys):
    monkeypatch.setattr(mw, "tune", lambda *arguments, **options: np.empty(2**59))
    assert main(["fit", data]) == 2
    assert capsys.readouterr().err.startswith("error: There is not enough memory")


@pytest.mark.parametrize("out", ["x.npy/inside", "n" * 300, "/proc/results"])
def test_an_impossible_folder_is_refused_before_the_data_is_read(out, data, tmp_path, capsys):
    assert main(["fit", data, "--out", str(tmp_path / out)]) == 2
    assert capsys.readouterr().out == ""


def test_two_runs_into_one_folder_both_keep_their_output(data, tmp_path, monkeypatch):
    tune, out = mw.tune, tmp_path / "out"

    def overtaken(*arguments, **options):
        out.mkdir()
        (out / "result.mwc").write_text("the other run")
        return tune(*arguments, **options)

    monkeypatch.setattr(mw, "tune", overtaken)
    assert main(["fit", data, "--out", str(out)]) == 0
    assert (out / "result.mwc").read_text() == "the other run"
    assert mw.load(tmp_path / "out-2" / "result.mwc").shape == (8, 6)


def test_inspect_shows_the_reading_and_a_corner(tmp_path, capsys):
    (tmp_path / "x.csv").write_text("id,a,b,level\n1,p,x,1.5\n2,p,y,2.5\n3,q,x,\n4,q,y,4.5\n")
    assert main(["inspect", str(tmp_path / "x.csv")]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["left", "out:", "id"] in lines
    assert ["p", "1.5", "2.5"] in lines
    assert ["q", "NA", "4.5"] in lines
