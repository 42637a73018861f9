"""Starting labels. The algorithm can only drop clusters, so a start has many."""

from collections.abc import Sequence

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.association import similarity
from mwcluster.numerics.partition import compact, dense
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array


def sampled_start(
    tensor: Tensor, counts: Sequence[int | None], open_new: bool, rng: np.random.Generator
) -> list[Array]:
    """Random slices as prototypes, as in the authors' experiments. None leaves a mode unclustered.

    A matrix's columns start on the table of the row clusters; a tensor's modes each start alone.
    """
    labels = [np.arange(n) for n in tensor.shape]
    total = tensor.total()
    for mode, (k, margin) in enumerate(zip(counts, tensor.margins)):
        if k is None:
            continue
        chosen = rng.choice(len(margin), k, replace=False)
        chosen = chosen[np.argsort(-margin[chosen], kind="stable")]  # a tie goes to the heaviest
        if tensor.ndim == 2 and mode == 1 and counts[0]:
            table = tensor.cross_table(labels, mode)
            scores = similarity(table, dense(table[chosen]), np.asarray(table.sum(axis=0)), total)
        else:
            scores = tensor.affinities(mode, chosen) - np.outer(margin, margin[chosen] / total)
        labels[mode] = _assigned(scores, open_new)
    return labels


def identity_start(
    tensor: Tensor, counts: Sequence[int | None], open_new: bool, rng: np.random.Generator
) -> list[Array]:
    """Section 4.2: split the next mode at random, and take the identity's rows as prototypes."""
    labels = [np.arange(n) for n in tensor.shape]
    for mode, (k, margin) in enumerate(zip(counts, tensor.margins)):
        if k is None:
            continue
        split = [np.zeros_like(z) for z in labels]
        other = (mode + 1) % tensor.ndim
        split[other] = rng.permutation(tensor.shape[other]) % k
        table = dense(tensor.cross_table(split, mode))
        scores = ratio(table, table.sum(axis=0)) - margin[:, None] / margin.sum()
        labels[mode] = _assigned(scores, open_new)
    return labels


def _assigned(scores: Array, open_new: bool) -> Array:
    labels = scores.argmax(axis=1)
    if open_new:  # the prototype of an empty cluster is 0, and so is the similarity to it
        labels[scores[np.arange(len(labels)), labels] < -1e-9 * scores.max()] = scores.shape[1]
    return compact(labels)
