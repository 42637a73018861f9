"""One set of clusters for two modes that list the same nodes, as a network's senders and receivers.

The nodes are clustered by their outgoing and incoming ties side by side, and both modes take those
labels. The method itself needs to know nothing of this.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.api.job import Job
from mwcluster.api.result import Result
from mwcluster.contract.candidate import Candidate
from mwcluster.contract.diagnostics import CURVES
from mwcluster.contract.solver import Solver
from mwcluster.errors import InputError
from mwcluster.parameters import is_sequence, node_modes
from mwcluster.registry import registry
from mwcluster.results.findings import Findings
from mwcluster.results.recording import fields_of
from mwcluster.tensor import DenseTensor, SparseTensor, Tensor
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array


@dataclass(frozen=True)
class Sharing:
    """The two modes, and for each slice of the second its position in the first."""

    first: int
    second: int
    positions: Array

    @classmethod
    def asked_of(cls, method: Solver, axes: Axes) -> "Sharing | None":
        """What the method's `shared_modes` asks for, if it has that parameter."""
        declared = method.parameters().get("shared_modes")
        if declared is None or declared.rule is not node_modes:
            return None
        modes = method.checked("shared_modes", method.settings()["shared_modes"], axes)
        if modes is None:
            return None
        first, second = sorted(map(axes.index, modes))
        ours = axes.names[first]
        theirs = axes.names[second]
        if axes.shape[first] == axes.shape[second] and (ours == theirs or not (ours and theirs)):
            return cls(first, second, np.arange(axes.shape[first]))
        if ours and theirs and sorted(ours) == sorted(theirs) == sorted(set(ours)):
            return cls(first, second, pd.Index(ours).get_indexer(list(theirs)))
        raise InputError(
            f"{axes.modes[first]!r} and {axes.modes[second]!r} do not list the same slices, so "
            "they cannot share clusters. Read a table of ties with `nodes` set to those two."
        )

    def side_by_side(self, tensor: Tensor) -> Tensor:
        """The second mode has each node twice: as a receiver, and as a sender.

        An undirected network is left as it is, or each tie would count as evidence twice.
        """
        a = self.first
        b = self.second
        n = len(self.positions)
        cells, values = tensor.to_sparse().entries()
        forward = list(cells)
        forward[b] = self.positions[cells[b]]
        backward = list(forward)
        backward[a] = forward[b]
        backward[b] = forward[a]
        names = [None if d == b else own for d, own in enumerate(tensor.names)]
        axes = Axes.of(tensor.shape, tensor.modes, names)
        both = SparseTensor(forward, values, axes)
        if not _are_equal(both, SparseTensor(backward, values, axes)):
            backward[b] = backward[b] + n
            shape = [2 * n if d == b else length for d, length in enumerate(tensor.shape)]
            joined = list(map(np.append, forward, backward))
            both = SparseTensor(joined, np.tile(values, 2), Axes.of(shape, tensor.modes, names))
        return DenseTensor(both.to_numpy(), both.axes) if tensor.storage == "dense" else both

    def method_for(self, job: Job, axes: Axes) -> Solver:
        """The job's method, with its settings for the side-by-side data."""
        return job.method.replace(
            shared_modes=None,
            n_clusters=self._sizes(job.method.settings().get("n_clusters"), axes),
            prepare=job.preparation.settings(axes) or "none",
        )

    def result(self, found: Result, job: Job, given: Tensor) -> Result:
        """The result for the data itself, from that for the side-by-side data."""
        tensor = job.tensor
        labels = list(found.labels)
        labels[self.second] = labels[self.first][self.positions]
        # With the same numbers, points and levels, the two are also drawn and cut alike.
        points: list[Array | None] = [None] * tensor.ndim
        points[self.first] = found.points(found.modes[self.first])
        points[self.second] = found.points(found.modes[self.first])[self.positions]
        levels = list(found._levels or [None] * tensor.ndim)
        own = levels[self.first]
        levels[self.second] = own.reordered(self.positions) if own else None
        model = registry().scope_of(job.method, tensor).declared.estimate(tensor, labels)
        model = model.true_to_labels(tensor, job.views)
        fit = Candidate.from_model(tensor, model, embeddings=tuple(points))
        modes = tensor.modes[self.first], tensor.modes[self.second]
        note = (
            f"{modes[0]!r} and {modes[1]!r} share their clusters, which were found from each "
            "node's ties in both directions."
        )
        params = {**job.method.settings(), "shared_modes": modes}
        params |= {k: v for k, v in found.params.items() if k not in job.method.parameters()}
        return replace(
            found,
            params=params,
            diagnostics={k: v for k, v in found.diagnostics.items() if k in CURVES},
            notes=(*job.notes, note),
            preparation=job.preparation,
            reading=given.reading,
            kind=given.known_kind.name if given.known_kind else None,
            _annotations=given.annotations,
            **fields_of(fit, tensor, Findings.of(fit, tensor), levels, given),
        )

    def _sizes(self, n_clusters: Any, axes: Axes) -> list[Any]:
        """`n_clusters` for the side-by-side data, whose second mode has a number of its own."""
        sizes: list[Any]
        if isinstance(n_clusters, range) and len(n_clusters) != len(axes.shape):
            sizes = [n_clusters] * len(axes.shape)
        elif isinstance(n_clusters, Mapping) or is_sequence(n_clusters):
            sizes = axes.by_mode(n_clusters, "n_clusters")
        else:
            sizes = [n_clusters] * len(axes.shape)
        own = sizes[self.first]
        other = sizes[self.second]
        if own is not None and other is not None and not np.array_equal(own, other):
            raise InputError("`n_clusters` differs between two modes that share their clusters.")
        sizes[self.first] = other if own is None else own
        sizes[self.second] = None
        return sizes


def _are_equal(first: SparseTensor, second: SparseTensor) -> bool:
    return all(
        np.array_equal(ours, theirs, equal_nan=True)
        for ours, theirs in zip(
            (*first.entries()[0], first.entries()[1]), (*second.entries()[0], second.entries()[1])
        )
    )
