"""The baselines of the papers: k-means on each mode, raw or after a decomposition."""

import mwcluster as mw
from mwcluster_baselines.estimators import CPKMeans, ModeKMeans, TuckerKMeans

__all__ = ["CPKMeans", "ModeKMeans", "TuckerKMeans"]

MWCLUSTER_INTERFACE = 1


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [CPKMeans, TuckerKMeans, ModeKMeans]
