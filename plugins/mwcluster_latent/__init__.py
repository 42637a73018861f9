"""The latent block model (Govaert and Nadif 2008) and latent classes (Goodman 1974)."""

import mwcluster as mw
from mwcluster_latent.class_estimator import LatentClass
from mwcluster_latent.estimator import LatentBlock
from mwcluster_latent.likelihoods import LIKELIHOODS
from mwcluster_latent.model import LatentBlocks

__all__ = ["LatentBlock", "LatentBlocks", "LatentClass"]

MWCLUSTER_INTERFACE = 1


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [LatentBlock, LatentClass]


@mw.hookimpl
def mwcluster_models() -> list[type[mw.Model]]:
    return [LatentBlocks]


@mw.hookimpl
def mwcluster_likelihoods() -> list[type[mw.Likelihood]]:
    return list(LIKELIHOODS.values())
