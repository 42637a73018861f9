"""Sparse higher-order PCA and its family (Allen 2012), and overlapping modules."""

import mwcluster as mw
from mwcluster_hopca.estimators import (
    FunctionalHOPCA,
    SparseCPALS,
    SparseHOOI,
    SparseHOPCA,
    SparseHOSVD,
)
from mwcluster_hopca.modules import outputs
from mwcluster_hopca.modules.estimator import SparseModules
from mwcluster_hopca.modules.model import OverlappingModules
from mwcluster_hopca.operators import difference_penalty, graph_laplacian, kernel_smoother
from mwcluster_hopca.penalties import L1, GroupLasso, NonNegative, Proximal

__all__ = [
    "L1", "FunctionalHOPCA", "GroupLasso", "NonNegative", "Proximal", "SparseCPALS", "SparseHOOI",
    "SparseHOPCA", "SparseHOSVD", "SparseModules", "difference_penalty", "graph_laplacian",
    "kernel_smoother",
]  # fmt: skip

MWCLUSTER_INTERFACE = 1


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [SparseHOPCA, FunctionalHOPCA, SparseHOSVD, SparseHOOI, SparseCPALS, SparseModules]


@mw.hookimpl
def mwcluster_models() -> list[type[mw.Model]]:
    return [OverlappingModules]


@mw.hookimpl
def mwcluster_frames() -> list[mw.FrameKind]:
    return outputs.FRAMES


@mw.hookimpl
def mwcluster_plots() -> list[mw.PlotKind]:
    return outputs.PLOTS
