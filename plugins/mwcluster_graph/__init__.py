"""Communities of each mode's neighbour graph (Levine et al. 2015; Traag et al. 2019)."""

import mwcluster as mw
from mwcluster_graph.estimator import GraphClustering

__all__ = ["GraphClustering"]

MWCLUSTER_INTERFACE = 1


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [GraphClustering]
