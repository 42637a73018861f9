"""The built-in models and likelihoods, offered as any plugin would offer its own."""

from mwcluster.contract.marker import hookimpl
from mwcluster.models import (
    BlockMeans,
    Classes,
    Decomposition,
    Gaussian,
    Likelihood,
    Mixed,
    Model,
    Poisson,
    PoissonBlocks,
)

MWCLUSTER_INTERFACE = 1


@hookimpl
def mwcluster_models() -> list[type[Model]]:
    return [BlockMeans, PoissonBlocks, Decomposition, Classes]


@hookimpl
def mwcluster_likelihoods() -> list[type[Likelihood]]:
    return [Gaussian, Poisson, Mixed]
