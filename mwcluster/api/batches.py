"""What a fit shows of its steps and its batches."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mwcluster.api.result import Result
from mwcluster.errors import warn
from mwcluster.preparation import Step
from mwcluster.tensor import Tensor
from mwcluster.tensor.annotations import is_named_like_a_batch, share_told_by

_FOLLOWED = 0.5  # of what there is to tell of a slice's batch


def reviewed(result: Result, tensor: Tensor) -> Result:
    """The result with its steps' doubts, and a note on any batch that its clusters follow."""
    notes = []
    steps = [s for s in result.preparation.steps if type(s).find_doubt is not Step.find_doubt]
    if steps:
        separated = result.frame("modes")["separated"].fillna(False).tolist()
        doubts = (step.find_doubt(result.labels, separated) for step in steps)
        notes = list(filter(None, doubts))
        for doubt in notes:
            warn(doubt)
    taken = result.preparation.settings(result.axes)
    for mode, frame in enumerate(tensor.annotations):
        for name in filter(is_named_like_a_batch, frame):
            batches = pd.factorize(frame[name], use_na_sentinel=False)[0]
            labels = result.labels[mode]
            is_coarse = 2 * max(np.max(batches), np.max(labels)) < len(labels)
            if f"adjust:{name}" in taken or not is_coarse:
                continue
            if share_told_by(labels, batches) > _FOLLOWED:
                notes.append(
                    f"The clusters of {result.modes[mode]!r} follow {name!r}. If those are "
                    f"batches, adjust={name!r} removes what they add."
                )
    return replace(result, notes=(*result.notes, *notes)) if notes else result
