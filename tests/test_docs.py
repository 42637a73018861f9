"""Every code block of the README, the docs and the vignettes, run a page at a time."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from helpers import ROOT, require_r, run, run_r

import mwcluster as mw
from mwcluster.results.frames import KINDS

RUN_MARK = "<!-- The site shows this page with its output. -->"
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("vignettes/*.md")),
]


def code(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


def with_code(language):
    found = []
    for page in PAGES:
        if code(page, language):
            is_on_site = language == "python" and RUN_MARK in page.read_text()
            marks = [pytest.mark.run_by_the_site] if is_on_site else []
            found.append(pytest.param(page, id=str(page.relative_to(ROOT)), marks=marks))
    return found


def test_every_block_is_code_that_is_run_or_is_not_code():
    fences = [fence for page in PAGES for fence in re.findall(r"^```(.*)", page.read_text(), re.M)]
    assert set(fences[::2]) <= {"python", "sh", "r", "text", "toml", "{eval-rst}"}


def test_the_readme_shows_what_its_first_example_prints(tmp_path):
    readme = ROOT / "README.md"
    first = re.search(r"^```python\n(.*?)^```", readme.read_text(), re.S | re.M)[1]
    printed = run(sys.executable, "-c", first, cwd=tmp_path, MPLBACKEND="Agg")
    assert printed == code(readme, "text")


@pytest.mark.parametrize("page", with_code("python"))
def test_python(page, tmp_path):
    if "rpy2" in (source := code(page, "python")):
        require_r()
    run(sys.executable, "-c", source, cwd=tmp_path, MPLBACKEND="Agg")


@pytest.mark.parametrize("page", with_code("sh"))
def test_shell(page, tmp_path):
    """The `make` lines cannot run from inside `make test`, so they must be among CI's own."""
    lines = [line.partition("#")[0].strip() for line in code(page, "sh").splitlines()]
    made = {line for line in lines if line.startswith("make ")}
    assert made <= set(re.findall(r"make [\w-]+$", (ROOT / ".ci" / "run").read_text(), re.M))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run("sh", "-ec", "\n".join(line for line in lines if line not in made), cwd=tmp_path, PATH=path)


@pytest.mark.parametrize("page", [page for page in with_code("r") if page.id != "README.md"])
def test_r(page, tmp_path, r_library):
    (tmp_path / "page.R").write_text(code(page, "r"))
    assert "cluster" in run_r("source('page.R', print.eval = TRUE)", tmp_path, r_library)


def test_the_readmes_r_lines_in_a_clean_library(tmp_path):
    require_r()
    unwanted = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    clone = shutil.copytree(ROOT, tmp_path / "clone", ignore=unwanted)
    (library := tmp_path / "library").mkdir()
    (tmp_path / "readme.R").write_text(code(ROOT / "README.md", "r"))
    script = f"x <- source('{tmp_path}/readme.R')$value; cat(class(x), dim(x))"
    printed = run(
        "Rscript",
        "-e",
        script,
        cwd=clone,
        R_LIBS=library,
        R_USER_DATA_DIR=tmp_path,
        RETICULATE_PYTHON="",
    )
    assert printed.endswith("data.frame 54 4")


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize("method", ["graph", "block", "coco", "tau", "hopca", "latent_block"])
def test_a_methods_page_names_every_parameter(method):
    text = (ROOT / "docs" / "methods" / f"{method}.md").read_text()
    assert [name for name in mw.parameters_of(method)["name"] if f"`{name}`" not in text] == []


def test_the_page_on_frames_names_every_column():
    data = mw.simulate.block_tensor((12, 10), 2, random_state=0).data
    result = mw.fit(data, n_clusters=2, random_state=0)
    introduction, *parts = (ROOT / "docs" / "frames.md").read_text().split("\n## ")
    sections = dict(part.split("\n", 1) for part in parts)
    assert set(sections) == set(KINDS)
    for kind, text in sections.items():
        columns = result.frame(kind).columns
        unexplained = [name for name in columns if f"`{name}`" not in introduction + text]
        assert unexplained == [], kind
