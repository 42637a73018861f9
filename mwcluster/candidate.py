"""What a method hands to the core: one fit, and what a criterion needs to judge it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mwcluster.errors import InputError
from mwcluster.models import BlockMeans, Model, PoissonBlocks
from mwcluster.models.gaussian import gaussian_loglik
from mwcluster.numerics.partition import by_first_appearance
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """One fit.

    Attributes:
        model: The labels and the fitted values.
        loglik: The log-likelihood of the observed cells.
        n_parameters: The means or loadings that were estimated.
        n_offered: If a penalty picked those out of more, how many there were to pick from.
        df: The degrees of freedom, which may also charge for the labels.
        params: The values that this fit gave to the method's parameters.
        details: Numbers about this fit that get a column in the tuning frame.
        objective: The method's own objective; `history` holds its value at each iteration.
        embeddings: The slices as points, a matrix a mode; None stands for the model's own.
        eligible: False for a stepping stone, which is listed but not chosen.
        warnings: Raised only if this candidate is chosen.
    """

    model: Model
    loglik: float
    n_parameters: float
    df: float
    n_offered: int | None = None
    params: Mapping[str, Any] = field(default_factory=dict)
    details: Mapping[str, float] = field(default_factory=dict)
    objective: float = math.nan
    history: Sequence[float] = ()
    converged: bool = True
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    embeddings: tuple[Array | None, ...] | None = None
    eligible: bool = True
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_labels(
        cls, tensor: Tensor, labels: Sequence[Array], likelihood: str = "gaussian", **fields: Any
    ) -> "Candidate":
        """The block model of a partition, "gaussian" or "poisson". All that most methods need."""
        labels = [by_first_appearance(np.asarray(z))[0] for z in labels]
        if (lengths := tuple(map(len, labels))) != tensor.shape:
            raise MalformedCandidate(f"its labels have lengths {lengths}, not {tensor.shape}")
        kind = PoissonBlocks if likelihood == "poisson" else BlockMeans
        return cls.from_blocks(tensor, kind.estimate(tensor, labels), **fields)

    @classmethod
    def from_blocks(
        cls, tensor: Tensor, model: BlockMeans | PoissonBlocks, **fields: Any
    ) -> "Candidate":
        """A block model with Zeng and Wang's df: the blocks, plus Σ k_d·log n_d for the labels."""
        if isinstance(model, PoissonBlocks):
            loglik = model.loglik(tensor)
        else:
            loglik = gaussian_loglik(tensor, model.rss(tensor))
        n_blocks = float(fields.pop("n_parameters", math.prod(model.n_clusters)))
        df = n_blocks + sum(k * math.log(n) for k, n in zip(model.n_clusters, tensor.shape))
        defaults: dict[str, Any] = {"loglik": loglik, "df": df, "objective": -loglik}
        return cls(model=model, n_parameters=n_blocks, **(defaults | fields))

    @property
    def sizes(self) -> tuple[int, ...] | None:
        """The clusters in each mode; None if the model has to cluster its loadings to tell."""
        return self.model.n_clusters if self.model.partitions_first else None

    def with_params(self, params: Mapping[str, Any]) -> "Candidate":
        """The same fit, also recording the settings that led to it."""
        return replace(self, params={**params, **self.params}) if params else self

    def embedding(self, tensor: Tensor, mode: int) -> Array:
        """A mode's slices as points, a row each."""
        points = self.embeddings[mode] if self.embeddings else None
        return self.model.embed(tensor, mode) if points is None else points


@dataclass(frozen=True)
class Failure:
    """A candidate that could not be fitted."""

    params: Mapping[str, Any]
    error: str
    bad_input: bool = False

    @classmethod
    def of(cls, params: Mapping[str, Any], error: Exception) -> "Failure":
        if isinstance(error, InputError):
            return cls(params, str(error), bad_input=True)
        return cls(params, f"{type(error).__name__}: {error}")


class MalformedCandidate(Exception):
    """A method's result breaks the contract. The search adds the method's name."""


def require_well_formed(candidate: object, tensor: Tensor) -> None:
    """Check what the rest of the core relies on."""
    if not isinstance(candidate, Candidate):
        raise MalformedCandidate(f"it is a {type(candidate).__name__}, not a Candidate")
    model = candidate.model
    if not isinstance(model, Model):
        raise MalformedCandidate(f"its model is a {type(model).__name__}, not a Model")
    if model.shape != tensor.shape:
        raise MalformedCandidate(f"its model has the shape {model.shape}, not {tensor.shape}")
    for name in ("loglik", "df", "n_parameters"):
        value = getattr(candidate, name)
        if not isinstance(value, int | float | np.number) or not math.isfinite(value):
            raise MalformedCandidate(f"its {name} is {value!r}, not a finite number")
    for labels in model.labels if model.partitions_first else ():
        whole = isinstance(labels, np.ndarray) and labels.ndim == 1 and labels.dtype.kind in "iu"
        if not whole or labels.min() < 0 or not np.bincount(labels).all():
            raise MalformedCandidate("its labels are not integer arrays from 0 without gaps")
    if isinstance(model, BlockMeans) and model.core.shape != model.n_clusters:
        raise MalformedCandidate(f"its core is {model.core.shape}, not {model.n_clusters}")
    arrays = () if isinstance(model, PoissonBlocks) else (model.core, *(model.factors or ()))
    if not all(np.isfinite(array).all() for array in arrays):
        raise MalformedCandidate("its core or factors are not finite")
