"""A program that was written against a release must still find every name and argument."""

import importlib
import re

import pytest
from helpers import ROOT, planted_counts, same_partitions
from interface import arguments, flags, members, r_functions

import mwcluster as mw

LINES = (ROOT / "tests" / "fixtures" / "interface.txt").read_text().splitlines()


def released(kind):
    return [line.removeprefix(f"{kind} ") for line in LINES if line.startswith(f"{kind} ")]


def name_and_arguments(text):
    name, bracket, listed = text.removesuffix(")").partition("(")
    return name, re.findall(r"[^, ]+", listed) if bracket else None


def by_position(written):
    """The names that a caller can pass by position, which are those before any star or dots."""
    stars = [i for i, argument in enumerate(written) if argument.startswith(("*", "..."))]
    return [argument.rstrip("=") for argument in written[: min(stars, default=len(written))]]


def broken_calls(before, now):
    """Why a call that suited the arguments `before` might not suit those of `now`."""
    reasons = []
    if by_position(now)[: len(by_position(before))] != by_position(before):
        reasons.append("the positions have changed")
    for argument in before:
        if argument.startswith("**"):
            is_kept = any(other.startswith("**") for other in now)
        else:
            is_kept = argument == "*" or argument in now or f"{argument}=" in now
        if not is_kept:
            reasons.append(f"{argument} is gone, or has lost its default")
    required = [argument for argument in now if argument.isidentifier()]
    return reasons + [f"{name} is newly required" for name in required if name not in before]


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [
        ("a, b=, c=, *, k=, m=", False),
        ("a=, b=, k=", False),
        ("b=, a=, *, k=", True),
        ("a, b, *, k=", True),
        ("a, b=", True),
        ("a, *, b=, k=", True),
        ("a, b=, *, k=, m", True),
    ],
)
def test_the_check_tells_a_break_from_an_addition(now, is_broken):
    assert bool(broken_calls(["a", "b=", "*", "k="], now.split(", "))) == is_broken


def test_python_names_and_arguments():
    faults = {}
    for line in released("python"):
        module, text = line.split(" ", 1)
        path, before = name_and_arguments(text)
        owner = importlib.import_module(module)
        outer, _, name = path.rpartition(".")
        if outer:
            owner = getattr(owner, outer, object)
        if not (name in members(owner) or hasattr(owner, name)):
            faults[line] = ["it is gone"]
        elif before is not None:
            faults[line] = broken_calls(before, arguments(getattr(owner, name)))
    assert len(faults) > 100
    assert {line: reasons for line, reasons in faults.items() if reasons} == {}


def test_flags_of_the_command_line():
    assert {f"flag {line}" for line in released("flag")} - set(flags()) == set()


@pytest.mark.parametrize("line", released("r"))
def test_r_names_and_arguments(line):
    name, before = name_and_arguments(line)
    now = r_functions()[name]
    assert by_position(now)[: len(by_position(before))] == by_position(before)
    assert set(before) <= set(now)


def test_a_criterion_can_make_a_result_of_its_own_run():
    seen = []

    class Looking(mw.BIC):
        def select(self, tuner):
            outcome = super().select(tuner)
            seen.append(mw.Result.of(outcome, tuner))
            return outcome

    data, labels = planted_counts()
    mw.tune(data, "block", Looking(), random_state=0)
    assert same_partitions(seen[0].labels, labels)
