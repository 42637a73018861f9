"""The built-in criteria, offered as any plugin would offer its own."""

from mwcluster.contract.marker import hookimpl
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.elbow import Elbow
from mwcluster.tuning.gap import Gap
from mwcluster.tuning.holdout import Holdout
from mwcluster.tuning.information import BIC, EBIC, ICL, Tau
from mwcluster.tuning.separation import Separation

MWCLUSTER_INTERFACE = 1


@hookimpl
def mwcluster_criteria() -> list[type[Criterion]]:
    return [BIC, EBIC, ICL, Separation, Elbow, Gap, Holdout, Tau]
