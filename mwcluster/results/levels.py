"""Where each method's levels are sought: among which points, and along which tree."""

import math
from dataclasses import replace

import numpy as np

from mwcluster.numerics.linkage import nested_path
from mwcluster.numerics.partition import n_groups
from mwcluster.results.findings import Findings, has_data
from mwcluster.results.markers import MAX_CLUSTERS
from mwcluster.results.tables import CountTables, MeanTables, Tables
from mwcluster.slices.grouping import N_AXES, Grouping
from mwcluster.slices.levels import Levels
from mwcluster.slices.scores import Spectrum, spectrum_of
from mwcluster.slices.views import ModeView
from mwcluster.slices.whiteness import Whiteness
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.sampling import SAMPLE_VALUES, sample_slices, take_sample
from mwcluster.tensor.survey import nonzero_counts
from mwcluster.typing import Array

_MAX_TABLE_ENTRIES = 2**23  # 64 MB


def find_levels(
    tensor: Tensor,
    findings: Findings,
    mode: int,
    grouping: Grouping | None,
    path: tuple[Array, Array, float] | None,
) -> Levels | None:
    """A mode's levels; None if it is as good as unclustered, or too short to have any.

    Args:
        tensor, findings, mode: The data, what is known of the fit, and the mode's position.
        grouping: The neighbour graph that the labels came from, if they did.
        path: A path method's heights, its labels at each, and the chosen height.
    """
    tables = findings.tables
    labels = tables.blocks.labels[mode]
    seen = has_data(findings.errors[mode])
    if n_groups(labels) > MAX_CLUSTERS or seen.sum() < 3:
        return None
    if grouping is None:
        if isinstance(tables, CountTables):
            spectrum = _weighted_spectrum(tensor.filled_by(tables.blocks.at), mode)
        else:
            spectrum = ModeView.of_points(findings.points[mode], seen).spectrum
        if not spectrum.counts.any():
            return None
        is_white = Whiteness.of(spectrum, labels).white
        grouping = Grouping(spectrum, n_groups(labels) if is_white else None)
    most = min(n_groups(labels) * _room_to_refine(tensor, tables), MAX_CLUSTERS)
    if path is None:
        return grouping.levels(labels, most)
    steps = nested_path(*path, labels)[1]
    return grouping.levels(labels, most, [z for z in steps if n_groups(z) <= MAX_CLUSTERS])


def _room_to_refine(tensor: Tensor, tables: Tables) -> float:
    """The factor by which every mode's clusters may grow, before the tables of sums get too large.

    They are dense, so at a high order they could far outgrow sparse data.
    """
    if not isinstance(tables, MeanTables) or tensor.stored_as == "dense":
        return math.inf
    largest = max((sums.size for sums in tables.sums if sums is not None), default=math.inf)
    return float((_MAX_TABLE_ENTRIES / largest) ** (1 / (tensor.ndim - 1)))


def _weighted_spectrum(counts: Tensor, mode: int) -> Spectrum:
    """The slices of counts as tf-idf rows of unit length.

    A cell is the root of its count, times the rarity of each other slice that it lies in.
    A method's few blocks hide most of what its clusters share, and what varies within them.
    """
    counts = counts.nonzeros().gathered()
    longest = int(np.argmax(counts.shape))
    if mode != longest and (chosen := sample_slices(counts, longest, SAMPLE_VALUES)) is not None:
        counts = take_sample(counts, {longest: chosen})
    weighted = counts.powered(0.5)
    for other, n_present in enumerate(nonzero_counts(counts)):
        if other != mode:
            rarities = np.log1p(counts.shape[mode] / np.maximum(n_present, 1))
            weighted = weighted.scaled(other, 1 / rarities)
    lengths = np.sqrt(weighted.slice_squares(mode, np.zeros(counts.shape[mode])))
    rows = weighted.scaled(mode, np.where(lengths > 0, lengths, 1.0))
    spectrum = spectrum_of(rows, mode, counts.slice_counts(mode), N_AXES + 1)
    return replace(spectrum, counts=spectrum.counts * (lengths > 0))
