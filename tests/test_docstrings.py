"""Every public name has its arguments, what it returns, and an example that runs."""

import doctest
import importlib
import inspect
import re
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, require_r, run

import mwcluster as mw
from mwcluster.registry import registry


def source_modules():
    """The name of each module of the core and the built-in plugins that has an example."""
    for folder in (ROOT, ROOT / "plugins", ROOT / "r_bridge"):
        for path in sorted(folder.glob("mwcluster*/**/*.py")):
            if ">>> " in path.read_text():
                parts = path.relative_to(folder).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")


def examples(*, with_r):
    """Each docstring's examples, either those that call R or those that do not."""
    finder = doctest.DocTestFinder()
    for name in source_modules():
        module = importlib.import_module(name)
        for found in finder.find(module, globs={"mw": mw, "np": np, "pd": pd}):
            calls_r = name.startswith("mwcluster_r") or found.name.endswith(".to_r")
            if found.examples and calls_r == with_r:
                yield found


def count_failures(example):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(example)
    plt.close("all")
    return outcome.failed


@pytest.mark.parametrize("example", list(examples(with_r=False)), ids=lambda found: found.name)
def test_an_example_runs(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert count_failures(example) == 0


def test_each_example_that_calls_r_runs():
    """They get a process of their own, since R cannot be unloaded and changes the environment."""
    require_r()
    code = (
        "from test_docstrings import count_failures, examples\n"
        "print({count_failures(found) for found in examples(with_r=True)})"
    )
    assert run(sys.executable, "-c", code, cwd=ROOT / "tests") == "{0}\n"


FOR_THE_CORE = {"hierarchy", "known_points", "same_data"}
ESTIMATOR_METHODS = ["fit", "fit_predict", "fit_transform", "predict", "transform"]


def public_functions():
    """The functions of `mw` and its modules, and the methods of results and estimators."""
    found = [getattr(mw, name) for name in mw.__all__]
    for module in (mw.datasets, mw.metrics, mw.simulate):
        found += [
            value
            for name, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__ and not name.startswith("_")
        ]
    for name in dir(mw.Result):
        if not name.startswith("_") and name not in FOR_THE_CORE:
            found.append(getattr(mw.Result, name))
    found += [getattr(mw.Method, name) for name in ESTIMATOR_METHODS]
    return [value for value in found if inspect.isfunction(value)]


def public_classes():
    installed = [*registry().methods.values(), *registry().criteria.values()]
    named = [mw.Accepts, mw.Candidate, mw.Criterion, mw.Method, mw.Model, mw.Reader, mw.Tensor]
    return [*installed, *named, mw.Likelihood, mw.Result, mw.Search]


def undocumented_arguments(function, docstring):
    names = inspect.signature(function).parameters.keys() - {"self"}
    entries = " ".join(re.findall(r"^    ([*\w, \\]+):", docstring, re.M))
    return names - set(re.findall(r"\w+", entries))


@pytest.mark.parametrize("function", public_functions(), ids=lambda value: value.__qualname__)
def test_a_function_has_its_arguments_its_return_and_an_example(function):
    docstring = inspect.getdoc(function)
    assert undocumented_arguments(function, docstring) == set()
    returns_nothing = inspect.signature(function).return_annotation in (None, "None")
    assert returns_nothing or "Returns:" in docstring
    assert ">>> " in docstring


@pytest.mark.parametrize("kind", public_classes(), ids=lambda value: value.__name__)
def test_a_class_has_an_example_and_explains_what_a_user_sets(kind):
    docstring = inspect.getdoc(kind)
    assert ">>> " in docstring
    if kind not in (mw.Candidate, mw.Result, mw.Search, mw.Tensor):  # the package makes these
        assert undocumented_arguments(kind, docstring) == set()
