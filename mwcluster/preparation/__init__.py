"""What is done to the data before a method sees it: logs, centring, scaling and plugins' steps."""

from mwcluster.preparation.base import Preparation, Prepared, Step
from mwcluster.preparation.request import prepared
from mwcluster.preparation.steps import Center, Log, Robust, Scale

__all__ = ["Center", "Log", "Preparation", "Prepared", "Robust", "Scale", "Step", "prepared"]
