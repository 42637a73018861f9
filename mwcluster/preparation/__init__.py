"""What is done to the data before a method sees it: logs, centring and scaling."""

from mwcluster.preparation.record import Prepared
from mwcluster.preparation.request import prepared
from mwcluster.preparation.steps import Center, Log, Preparation, Robust, Scale

__all__ = ["Center", "Log", "Preparation", "Prepared", "Robust", "Scale", "prepared"]
