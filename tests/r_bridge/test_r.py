"""Both directions against Python's own results. The R package's other tests are in testthat."""

import runpy
import sys
import textwrap

import numpy as np
import pytest
from helpers import ROOT, planted_counts, require_r, run, run_r

import mwcluster as mw
from mwcluster_r.words import in_r_words

METHODS = ["block", "coco", "tau", "hopca"]
# Noisy, so that agreement rests on the seed; with unequal sides, so that a wrong order would show.
X = planted_counts((14, 11, 8))[0] // 15 + np.random.default_rng(0).poisson(1, (14, 11, 8))


def python_labels():
    return [
        int(k) + 1
        for m in METHODS
        for k in mw.fit(X, m, n_clusters=3, random_state=7).frame()["cluster"]
    ]


def with_rpy2(script, tmp_path, library=""):
    """In a process of its own, since an embedded R takes over signals and cannot be ended."""
    require_r()
    np.save(tmp_path / "x.npy", X)
    prelude = "import numpy as np, pandas as pd, mwcluster as mw, mwcluster_r\nfrom rpy2.robjects import r, globalenv\nx = np.load('x.npy')\n"
    return run(
        sys.executable, "-c", prelude + textwrap.dedent(script), cwd=tmp_path, R_LIBS=library
    )


def test_rscript_gives_pythons_partitions(tmp_path, r_library):
    np.savetxt(tmp_path / "x.txt", X.ravel(order="F"))
    printed = run_r(
        f"library(mwcluster); x <- array(scan('x.txt'), c{X.shape}); for (m in c{tuple(METHODS)})"
        " cat(tidy(mw_fit(x, m, n_clusters = 3, random_state = 7, n_jobs = 2))$cluster, '')",
        tmp_path,
        r_library,
    )
    assert list(map(int, printed.split())) == python_labels()


def test_rpy2_gives_pythons_partitions(tmp_path):
    script = f"""
        from rpy2.robjects import FloatVector
        array = r.array(FloatVector(x.ravel(order="F")), r.c{X.shape})
        for method in {METHODS}:
            frame = mw.fit(array, method, n_clusters=3, random_state=7).to_r("clusters")
            assert r("function(f) is.data.frame(f) && is.factor(f$cluster)")(frame)[0]
            print(*frame.rx2("cluster"))
    """
    assert list(map(int, with_rpy2(script, tmp_path).split())) == python_labels()


def test_both_directions_give_one_r_object(tmp_path, r_library):
    with_rpy2(
        "r.saveRDS(mw.fit(r('HairEyeColor'), 'tau', random_state=1).to_r(), 'fit.rds')", tmp_path
    )
    printed = run_r(
        "library(mwcluster); theirs <- readRDS('fit.rds'); ours <- mw_fit(HairEyeColor, 'tau', "
        "random_state = 1);"
        "same <- setdiff(names(theirs), 'saved'); cat(identical(theirs[same], ours[same]), "
        "class(theirs),"
        "identical(predict(theirs, HairEyeColor), ours$clusters$Hair))",
        tmp_path,
        r_library,
    )
    assert printed == "TRUE mwcluster TRUE"


def test_rpy2_round_trips_and_the_cell_magic(tmp_path):
    script = """
        for code in [
            "data.frame(l = c(NA, TRUE), i = c(1L, NA), d = c(NA, .5), s = c(NA, '\\\\u00fc'), f = factor(c('b', NA), c('z', 'b')))",
            "data.frame(a = integer(), b = character())",
            "array(c(NA, 2:12 / 2), c(2, 3, 2), list(a = c('x', 'y'), b = NULL, c = c('p', 'q')))",
            "Matrix::sparseMatrix(1:2, 2:3, x = c(NA, 7), dimnames = list(c('a', 'b'), NULL))",
        ]:
            print(r.identical(r(code), mwcluster_r.to_r(mwcluster_r.from_r(r(code))))[0])
        print(mw.fit(r("as.data.frame(Titanic)"), "tau").modes == ("Class", "Sex", "Age", "Survived"))

        from IPython.core.interactiveshell import InteractiveShell
        shell = InteractiveShell()
        shell.run_line_magic("load_ext", "rpy2.ipython")
        shell.push({"ours": mwcluster_r.converter(), "result": mw.fit(x, n_clusters=2)})
        shell.run_cell_magic("R", "-c ours -i result -o found", "found <- result$frames$clusters")
        print(list(shell.user_ns["found"]["cluster"].cat.categories) == ["1", "2"])
    """
    assert with_rpy2(script, tmp_path).split() == ["True"] * 6


def test_without_r_the_rest_works_and_to_r_says_how_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(ImportError, match=r"Install R.*\[r-old\]"):
        mw.fit(X, n_clusters=2).to_r()


def test_inside_r_to_r_refuses_clearly(r_library):
    code = "import mwcluster as mw\\ntry: mw.fit([[1, 2], [3, 4]]).to_r()\\nexcept mw.InputError as e: print(e)"
    assert "running inside R" in run_r(f"reticulate::py_run_string('{code}')", library=r_library)


def test_an_interrupt_leaves_r_usable(r_library):
    printed = run_r(
        """
        library(mwcluster); invisible(mw_methods())
        x <- array(rnorm(50^3), rep(50, 3))
        system(sprintf("sleep 2 && kill -INT %d", Sys.getpid()) |> sprintf(fmt = "(%s)"), wait = FALSE)
        tryCatch(mw_fit(x, n_clusters = 6, n_init = 1e5), interrupt = function(i) cat("interrupted "))
        cat(mw_fit(x, n_clusters = 2)$n_clusters)
        """,
        library=r_library,
    )
    assert printed.split() == ["interrupted", "2", "2", "2"]


def test_a_third_partys_method_works_from_r(r_library):
    printed = run_r(
        f"library(mwcluster); reticulate::py_run_string(\"import sys; sys.path.append('{ROOT}/plugins/template');"
        'import mwcluster, mwcluster_itcc; mwcluster.register(mwcluster_itcc)");'
        "cat(mw_fit(HairEyeColor, 'itcc', n_clusters = c(2, 2, 1))$n_clusters)",
        library=r_library,
    )
    assert printed == "2 2 1"


def test_status_explains_a_python_without_the_package(tmp_path, r_library):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "empty")
    code = "cat(attr(mwcluster::mw_status(quiet = TRUE), 'problem'))"
    printed = run(
        "Rscript", "-e", code, R_LIBS=r_library, RETICULATE_PYTHON=tmp_path / "empty/bin/python"
    )
    assert "does not have mwcluster" in printed and "mw_install" in printed


def test_the_package_in_a_notebook_cell_reaches_the_running_python_or_refuses(tmp_path, r_library):
    script = """
        r("library(mwcluster); pdf(NULL)")
        print(r("tryCatch(mw_fit(iris3), mwcluster_setup_error = conditionMessage)")[0])
        globalenv["result"] = mw.fit(r("CO2"), random_state=0).to_r()
        print(r("plot(result); plot(result); dim(fitted(result))"))
        print(r("mw_register('halves', function(x, n_clusters) Map(function(n, k) seq_len(n) %% k, dim(x), n_clusters));"
                "mw_fit(iris3, 'halves', n_clusters = 2)$n_clusters"))
    """
    printed = with_rpy2(script, tmp_path, r_library)
    assert "R is running inside Python" in printed
    assert "[1] 12  7" in printed
    assert printed.split()[-3:] == ["2", "2", "2"]


@pytest.mark.parametrize(
    ("choice", "environment"),
    [
        ("reticulate::use_virtualenv('{venv}')", {}),
        ("", {"RETICULATE_PYTHON_ENV": "{venv}"}),
        ("", {"RETICULATE_PYTHON": "~/empty/bin/python", "HOME": "{home}"}),
    ],
)
def test_reticulates_choice_of_python_is_followed(choice, environment, tmp_path, r_library):
    places = {"venv": tmp_path / "empty", "home": tmp_path}
    run(sys.executable, "-m", "venv", "--without-pip", places["venv"])
    (places["venv"] / "bin" / "pip").touch()
    code = "if (!nzchar(Sys.getenv('RETICULATE_PYTHON'))) Sys.unsetenv('RETICULATE_PYTHON');"
    code += f"{choice.format(**places)}\ncat(attr(mwcluster::mw_status(quiet = TRUE), 'problem'))"
    given = {"RETICULATE_PYTHON": ""} | {k: v.format(**places) for k, v in environment.items()}
    printed = run("Rscript", "-e", code, R_LIBS=r_library, **given)
    assert f"{places['venv']}/bin/python does not have mwcluster" in printed


def test_a_saved_fit_needs_no_python(tmp_path, r_library):
    run_r("library(mwcluster); saveRDS(mw_fit(CO2), 'fit.rds')", tmp_path, r_library)
    old = ROOT / "r_bridge/package/tests/testthat/first-release.rds"
    code = f"""library(mwcluster); fit <- readRDS('fit.rds'); print(fit); pdf(NULL)
        for (kind in c('data', 'blocks', 'profiles', 'scores', 'dendrogram', 'tuning')) plot(fit, kind)
        for (old in readRDS('{old}')) plot(old)
        cat(nrow(tidy(fit)), nrow(glance(fit)), mw_status(quiet = TRUE), reticulate::py_available())"""
    printed = run("Rscript", "-e", code, cwd=tmp_path, R_LIBS=r_library, RETICULATE_PYTHON="/none")
    assert printed.endswith("19 1 FALSE FALSE")


def test_the_generated_help_is_up_to_date():
    """`make r-help` renews it."""
    package = ROOT / "r_bridge" / "package"
    for path, text in runpy.run_path(str(ROOT / "r_bridge" / "make_help.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text
    source, installed = (package / f / "mwcluster.Rmd" for f in ("vignettes", "inst/doc"))
    assert source.read_text() == installed.read_text()


def test_messages_use_rs_words_but_keep_names():
    message = "Give modes=['None', 'b'], layout='wide', or None. Nonetheless, True isn't 'False'."
    assert in_r_words(message) == (
        "Give modes = c('None', 'b'), layout = 'wide', or NULL. Nonetheless, TRUE isn't 'False'."
    )
