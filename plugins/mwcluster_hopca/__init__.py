"""Sparse higher-order PCA and its family (Allen 2012)."""

import mwcluster as mw
from mwcluster_hopca.estimators import (
    FunctionalHOPCA,
    SparseCPALS,
    SparseHOOI,
    SparseHOPCA,
    SparseHOSVD,
)
from mwcluster_hopca.operators import difference_penalty, graph_laplacian, kernel_smoother
from mwcluster_hopca.penalties import L1, GroupLasso, NonNegative, Proximal

__all__ = [
    "L1", "FunctionalHOPCA", "GroupLasso", "NonNegative", "Proximal", "SparseCPALS", "SparseHOOI",
    "SparseHOPCA", "SparseHOSVD", "difference_penalty", "graph_laplacian", "kernel_smoother",
]  # fmt: skip

MWCLUSTER_INTERFACE = 1


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [SparseHOPCA, FunctionalHOPCA, SparseHOSVD, SparseHOOI, SparseCPALS]
