"""Sparse block clustering (Zeng and Wang 2019)."""

import mwcluster as mw
from mwcluster_block.estimator import BlockModel

__all__ = ["BlockModel"]

MWCLUSTER_INTERFACE = 1


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [BlockModel]
