"""The built-in models, likelihoods and steps, offered as any plugin would offer its own."""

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
from mwcluster.preparation import Step
from mwcluster.preparation.steps import BUILT_IN

MWCLUSTER_INTERFACE = 1


@hookimpl
def mwcluster_models() -> list[type[Model]]:
    return [BlockMeans, PoissonBlocks, Decomposition, Classes]


@hookimpl
def mwcluster_likelihoods() -> list[type[Likelihood]]:
    return [Gaussian, Poisson, Mixed]


@hookimpl
def mwcluster_steps() -> list[type[Step]]:
    return list(BUILT_IN.values())
