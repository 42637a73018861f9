"""The layers are checked by import-linter. These are the rules that it cannot state."""

import graphlib
import importlib
import sys

import grimp
import pytest
from helpers import run

from mwcluster.base.moved import MOVED


@pytest.mark.parametrize("with_types", [False, True])
def test_no_circle_of_imports(with_types):
    """Only annotations may look ahead, and only within `tensor`."""
    graph = grimp.build_graph(
        "mwcluster", exclude_type_checking_imports=not with_types, cache_dir=None
    )
    if with_types:
        graph.squash_module("mwcluster.tensor")
    imports = {
        name: graph.find_modules_directly_imported_by(name) - {name} for name in graph.modules
    }
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("mwcluster.contract.solver") < order.index("mwcluster.api.fitting")


@pytest.mark.parametrize("earlier", MOVED)
def test_an_earlier_path_gives_the_present_module(earlier):
    assert importlib.import_module(earlier) is importlib.import_module(MOVED[earlier])


def test_earlier_paths_work_in_a_fresh_process():
    code = """from mwcluster.method import Accepts, Method
from mwcluster.tuning.climb import ladder
from mwcluster.result import Result
import mwcluster as mw
print(Method is mw.Method, Result is mw.Result)"""
    assert run(sys.executable, "-c", code) == "True True\n"


def test_a_limit_on_threads_is_kept_during_a_fit():
    from threadpoolctl import threadpool_limits

    import mwcluster as mw
    from mwcluster.base.threads import blas_thread_count

    seen = set()

    class Watched(mw.BlockModel):
        def candidates(self, tensor, search):
            seen.add(blas_thread_count())
            return super().candidates(tensor, search)

    with threadpool_limits(1):
        mw.fit(mw.simulate.block_tensor((12, 10), 2, random_state=0).data, Watched(n_clusters=2))
    assert seen == {1}
