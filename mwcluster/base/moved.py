"""Earlier import paths, which stay valid for the programs and plugins that use them."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "mwcluster.admission": "mwcluster.registry.admission",
    "mwcluster.candidate": "mwcluster.contract.candidate",
    "mwcluster.catalog": "mwcluster.registry.catalog",
    "mwcluster.comparison": "mwcluster.api.comparison",
    "mwcluster.frames": "mwcluster.results.frames",
    "mwcluster.hookspecs": "mwcluster.registry.hookspecs",
    "mwcluster.io.archive": "mwcluster.storage.archive",
    "mwcluster.io.atomic": "mwcluster.base.atomic",
    "mwcluster.io.reader": "mwcluster.contract.reader",
    "mwcluster.limits": "mwcluster.base.limits",
    "mwcluster.markers": "mwcluster.results.markers",
    "mwcluster.method": "mwcluster.api.estimator",
    "mwcluster.parallel.blas": "mwcluster.base.threads",
    "mwcluster.resampling": "mwcluster.api.resampling",
    "mwcluster.result": "mwcluster.api.result",
    "mwcluster.summary": "mwcluster.results.summary",
    "mwcluster.tuning.climb": "mwcluster.contract.climb",
    "mwcluster.tuning.search": "mwcluster.contract.search",
}
"""Each earlier path, and the module that it now stands for."""


class _Forwarder(MetaPathFinder, Loader):
    """Answers an import of an earlier path with the present module itself, and not a copy."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def forward_earlier_paths() -> None:
    """Let the import system find the paths in `MOVED`."""
    if not any(isinstance(finder, _Forwarder) for finder in sys.meta_path):
        sys.meta_path.append(_Forwarder())
