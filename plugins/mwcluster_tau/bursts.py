"""Whether the clusters are more than a few slices whose counts come in bursts.

One dispersion for the whole tensor is too small for its noisiest slices, and clusters that fit
their noise then pass for evidence. So here each slice is weighed by its own dispersion.
"""

from collections.abc import Sequence

import numpy as np

from mwcluster import Tensor
from mwcluster.models.poisson import log_lifts
from mwcluster.numerics.partition import n_groups, sum_rows
from mwcluster.typing import Array
from mwcluster_tau.dispersion import dispersion, slice_dispersions


def outweigh_bursts(
    tensor: Tensor, labels: Sequence[Array], modes: Sequence[int], about: Sequence[Array]
) -> bool:
    """Whether the clusters of `modes` pay for themselves once the noisy slices are scaled down.

    The slices' dispersions are measured `about` other labels, or the same ones.
    """
    from scipy.special import logsumexp  # slow to import

    split = [mode for mode in modes if n_groups(labels[mode]) > 1]
    if not split:
        return True
    for mode in range(tensor.ndim):
        own = slice_dispersions(tensor, about)[mode]
        if (usual := float(np.median(own))) > 0:
            tensor = tensor.scaled(mode, np.maximum(own / usual, 1.0))
    # The longest mode's labels are summed out, since many of its slices may say nothing.
    longest = max(split, key=lambda mode: tensor.shape[mode])
    table = tensor.cross_table(labels, longest)
    prototypes = sum_rows(table, labels[longest])
    logliks = np.asarray(table @ log_lifts(prototypes).T) / dispersion(tensor, labels)
    shares = np.bincount(labels[longest]) / tensor.shape[longest]
    gain = float(logsumexp(logliks + np.log(shares), axis=1).sum())
    price = np.count_nonzero(prototypes) / 2
    for mode in split:
        if mode != longest:
            price += tensor.shape[mode] * np.log(n_groups(labels[mode]))
    return bool(gain > price)
