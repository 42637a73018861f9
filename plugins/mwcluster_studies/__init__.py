"""What the data of real studies needs: steps for totals and batches, and a method for visits."""

import mwcluster as mw
from mwcluster_studies.adjust import Adjust
from mwcluster_studies.curves import Curves
from mwcluster_studies.totals import CentredLogRatio, Depth
from mwcluster_studies.trajectories import Trajectories

__all__ = ["Adjust", "CentredLogRatio", "Curves", "Depth", "Trajectories"]

MWCLUSTER_INTERFACE = 1


@mw.hookimpl
def mwcluster_steps() -> list[type[mw.Step]]:
    return [CentredLogRatio, Depth, Adjust]


@mw.hookimpl
def mwcluster_methods() -> list[type[mw.Method]]:
    return [Trajectories]


@mw.hookimpl
def mwcluster_models() -> list[type[mw.Model]]:
    return [Curves]
