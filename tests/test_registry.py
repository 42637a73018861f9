import shutil
import site
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, planted_counts, run

import mwcluster as mw

X, LABELS = planted_counts((12, 9, 6))
METHOD = """
import mwcluster as mw
MWCLUSTER_INTERFACE = {version}
class Mine(mw.Method):
    name = "{name}"
@mw.hookimpl
def mwcluster_methods():
    return [Mine]
"""


def test_each_broken_plugin_gets_one_warning_and_the_rest_work(tmp_path):
    sources = {
        "crashes": "import no_such_module",
        "too_new": METHOD.format(version=2, name="new"),
        "a_squatter": METHOD.format(version=1, name="block"),
        "sound": METHOD.format(version=1, name="sound"),
    }
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
        (info := tmp_path / f"dist_{name}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: dist_{name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[mwcluster]\n{name} = {name}\n")
    script = """
        import warnings, mwcluster as mw
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", mw.PluginWarning)
            assert "sound" in set(mw.methods()["name"]) and mw.fit([[1, 2], [3, 4]]).method == "block"
        assert (mw.plugins()["error"] != "").sum() == 3
        print(*(w.message for w in caught), sep="\\n")
    """
    lines = run(sys.executable, "-c", textwrap.dedent(script), PYTHONPATH=tmp_path).splitlines()
    expected = [
        ("dist_a_squatter", "taken"),
        ("dist_crashes", "no_such_module"),
        ("dist_too_new", "version 1"),
    ]
    assert all(
        name in line and cause in line for line, (name, cause) in zip(lines, expected, strict=True)
    )


@pytest.mark.parametrize(
    "malformed",
    [
        lambda t: "labels",
        lambda t: mw.Candidate.from_labels(t, [[0, 1]] * 3),
        lambda t: mw.Candidate.from_labels(t, LABELS, loglik=np.nan),
    ],
)
def test_a_malformed_result_is_rejected_with_the_plugins_name(malformed):
    @mw.register
    class Sloppy(mw.Method):
        name = "sloppy"

        def solve(self, tensor, rng):
            return malformed(tensor)

    try:
        with pytest.raises(mw.PluginError, match="'sloppy' of the plugin 'registered'.*malformed"):
            mw.fit(X, "sloppy")
    finally:
        mw.unregister("sloppy")


def test_criteria_and_readers_register_at_run_time(tmp_path):
    @mw.register
    class Fewest(mw.Criterion):
        name = "fewest"

        def score(self, candidate, tensor):
            return candidate.df

    mw.register(mw.Reader("eye", (".eye",), lambda path: np.eye(int(path.read_text()))))
    (tmp_path / "x.eye").write_text("3")
    try:
        assert mw.tune(mw.read(tmp_path / "x.eye"), "block", "fewest").n_clusters == (1, 1)
        with pytest.raises(mw.PluginError, match="taken"):
            mw.register(type("Clash", (Fewest,), {"name": "bic"}))
    finally:
        mw.unregister("fewest")
        mw.unregister("eye")


def test_the_wheel_and_the_template_install_into_a_clean_environment(tmp_path):
    """The environment has our two wheels, and borrows the dependencies but not the checkout."""
    unwanted = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "tests")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=unwanted)
    for project in source, source / "plugins" / "template":
        run(
            sys.executable,
            "-m",
            "build",
            "--wheel",
            "--no-isolation",
            "--outdir",
            tmp_path,
            project,
        )
    shutil.rmtree(source)
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    python, command = tmp_path / "env/bin/python", tmp_path / "env/bin/mwcluster"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("*.whl"),
    )
    packages = Path(run(python, "-c", "import site; print(site.getsitepackages()[0])").strip())
    (packages / "dependencies.pth").write_text(site.getsitepackages()[0])
    np.save(tmp_path / "x.npy", X)
    script = """
        import sys, numpy, mwcluster as mw
        assert mw.__file__.startswith(sys.prefix) and "itcc" in set(mw.methods()["name"])
        for criterion in "bic", "gap":
            assert mw.tune(numpy.load("x.npy"), "itcc", criterion, random_state=0).n_clusters == (3, 3, 3)
        mw.testing.check_method("itcc")
        mw.testing.check_step("arcsinh")
    """
    run(python, "-c", textwrap.dedent(script), cwd=tmp_path)
    assert "3 x 3 x 3" in run(
        command, "fit", "x.npy", "--method", "itcc", "--seed", "0", cwd=tmp_path
    )
    assert "receptor" in run(command, "demo", cwd=tmp_path)
    assert (tmp_path / "mwcluster-demo" / "report.html").exists()
