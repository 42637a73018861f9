"""PB-τCC and PB-τTCC (Battaglia, Peiretti and Pensa 2024)."""

import mwcluster as mw
from mwcluster_tau.estimator import TauCC

__all__ = ["TauCC"]

MWCLUSTER_INTERFACE = 1


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [TauCC]
