"""Convex co-clustering (Chi, Gaines, Sun, Zhou and Yang 2020)."""

import mwcluster as mw
from mwcluster_coco.estimator import CoCo

__all__ = ["CoCo"]

MWCLUSTER_INTERFACE = 1


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [CoCo]
