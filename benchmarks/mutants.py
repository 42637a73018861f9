"""Plant faults at random, one at a time, and count those that the tests notice.

One run of the tests records which of them reach each line. Each mutant then meets those tests,
quickest first, for a limited time. The files on disk are never changed.
"""

import argparse
import importlib
import json
import multiprocessing
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.machinery import SourceFileLoader
from pathlib import Path

import coverage
import pytest

from benchmarks.mutation import mutants_of

AREAS = {
    "criteria": "mwcluster/tuning",
    "models": "mwcluster/models",
    "preparation": "mwcluster/preparation",
    "reading": "mwcluster/tensor/tables",
}
RECORDS = Path("build/mutants")
TESTS = [
    "tests",
    "--ignore=tests/test_docs.py",
    "--ignore=tests/r_bridge",
    "--ignore=tests/parallel",
]
_SECONDS = 15  # of tests for each mutant. Slower tests are not run, so the count is a lower bound.
_HANG_SECONDS = 90
_N_CONTROLS = 4  # runs with no fault planted, which must pass
_HEAVY_IMPORTS = [
    "dask.dataframe",
    "hypothesis",
    "matplotlib.pyplot",
    "scipy.stats",
    "sklearn.cluster",
]


class Recorder:
    """A plugin for pytest that writes each test's time and the lines that it ran."""

    def __init__(self):
        self.measure = coverage.Coverage(None, include=[f"{area}/*" for area in AREAS.values()])
        self.tests = {}

    def pytest_runtest_logstart(self, nodeid):
        self.measure.switch_context(nodeid)

    def pytest_runtest_logreport(self, report):
        assert not report.failed, f"{report.nodeid} fails without any mutant"
        self.tests[report.nodeid] = self.tests.get(report.nodeid, 0) + report.duration

    def pytest_collection_finish(self):
        self.measure.start()

    def pytest_sessionfinish(self):
        self.measure.stop()
        data = self.measure.get_data()
        lines = {os.path.relpath(f): data.contexts_by_lineno(f) for f in data.measured_files()}
        if self.tests and lines:
            path = RECORDS / f"{os.getpid()}.json"
            path.write_text(json.dumps({"seconds": self.tests, "lines": lines}))


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        config.pluginmanager.register(Recorder())


def record():
    RECORDS.mkdir(parents=True, exist_ok=True)
    for old in RECORDS.glob("*.json"):
        old.unlink()
    command = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "-p", "benchmarks.mutants"]
    subprocess.run([*command, *TESTS], check=True)


def tests_for(mutant, records):
    """The quickest tests that reach the mutant; for a constant, those that reach its module."""
    wanted = set(map(str, range(mutant.node.lineno, mutant.node.end_lineno + 1)))
    on_line = {}
    in_module = {}
    for part in records:
        for line, tests in part["lines"].get(str(mutant.path), {}).items():
            timed = {test: part["seconds"][test] for test in tests if test}
            in_module.update(timed)
            if line in wanted:
                on_line.update(timed)
    seconds = on_line or in_module
    chosen = []
    spent = 0.0
    for test in sorted(seconds, key=seconds.get):
        spent += seconds[test]
        if chosen and spent > _SECONDS:
            break
        chosen.append(test)
    return chosen


def run_tests(mutant, tests):
    """In a new process: import the mutant in place of its module, and exit as pytest does."""
    get_code = SourceFileLoader.get_code

    def with_mutant(loader, name):
        is_target = Path(loader.path) == mutant.path.resolve()
        return mutant.compiled() if is_target else get_code(loader, name)

    class Selector:
        def pytest_collection_modifyitems(self, items):
            by_name = {item.nodeid: item for item in items}
            items[:] = [by_name[test] for test in tests if test in by_name]

    SourceFileLoader.get_code = with_mutant
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    importlib.import_module("mwcluster")
    files = sorted({test.partition("::")[0] for test in tests})
    os._exit(pytest.main(["-x", "--tb=no", "-p", "no:cacheprovider", *files], [Selector()]))


def is_caught(mutant, records, context):
    """A mutant that fails a test, breaks an import or hangs is caught."""
    tests = tests_for(mutant, records)
    if not tests:
        return False
    process = context.Process(target=run_tests, args=(mutant, tests))
    process.start()
    process.join(_HANG_SECONDS)
    process.kill()
    process.join()
    return process.exitcode not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--number", type=int, default=200, help="of mutants to draw")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--again", action="store_true", help="use the last record of the tests")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if not options.again:
        record()
    records = [json.loads(path.read_text()) for path in RECORDS.glob("*.json")]
    paths = [path for area in AREAS.values() for path in sorted(Path(area).glob("*.py"))]
    possible = [mutant for path in paths for mutant in mutants_of(path)]
    drawn = random.Random(options.seed).sample(possible, options.number)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_HEAVY_IMPORTS)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        judge = partial(is_caught, records=records, context=context)
        controls = [replace(mutant, replacement=mutant.node) for mutant in drawn[:_N_CONTROLS]]
        assert not any(pool.map(judge, controls)), "the tests fail here without any fault"
        caught = []
        for mutant, hit in zip(drawn, pool.map(judge, drawn)):
            caught.append(hit)
            if not hit:
                print("unnoticed:", mutant, flush=True)
    for name, area in AREAS.items():
        own = [hit for hit, mutant in zip(caught, drawn) if mutant.path.parent == Path(area)]
        print(f"{name}: {sum(own)} of {len(own)}")
    print(f"{sum(caught)} of {len(drawn)} were caught, drawn from {len(possible)}.")


if __name__ == "__main__":
    main()
