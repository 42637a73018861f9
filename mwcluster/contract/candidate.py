"""What a method hands to the core: one fit, and what a criterion needs to judge it."""

import math
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mwcluster.contract.scope import current_scope
from mwcluster.errors import InputError
from mwcluster.models import Likelihood, Model
from mwcluster.numerics.partition import by_first_appearance
from mwcluster.numerics.products import ratio
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """One fit, with what a criterion needs to judge it. `from_labels` is the usual way to make one.

    Args:
        model: The labels and the fitted values.
        loglik: The log-likelihood of the observed cells.
        n_parameters: The number of means or loadings that were estimated.
        df: The degrees of freedom, which may also charge for the labels.
        n_offered: If a penalty picked the parameters out of more, how many there were.
        params: The values that this fit gave to the method's parameters.
        details: Numbers about this fit that get a column in the tuning frame.
        objective: The method's own objective.
        history: The objective after each iteration.
        converged: Whether the solver met its tolerance.
        diagnostics: Anything else for the result's `diagnostics`.
        embeddings: For each mode, its slices as points. None stands for the model's own.
        eligible: False for a stepping stone, which is listed but not chosen.
        warnings: Messages that are raised only if this candidate is chosen.
        remarks: Sentences for the result's `notes`.
        of_sample: The core sets it on a fit to another sample than the data.

    Examples:
        >>> tensor = mw.as_tensor([[1, 3], [1, 3], [7, 9]])
        >>> fit = mw.Candidate.from_labels(tensor, [[0, 0, 1], [0, 0]], converged=False)
        >>> fit.model.core.tolist(), fit.n_parameters
        ([[2.0], [8.0]], 2.0)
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
    remarks: tuple[str, ...] = ()
    of_sample: bool = False

    @classmethod
    def from_labels(
        cls,
        tensor: Tensor,
        labels: Sequence[Array],
        likelihood: str | type[Likelihood] | None = None,
        **fields: Any,
    ) -> "Candidate":
        """Make the block model of a partition, which is all that most methods need.

        Args:
            tensor: The data.
            labels: For each mode, a label for each slice. They are renumbered from 0.
            likelihood: What turns the labels into a model. By default, the method's own.
            **fields: Any other arguments of `Candidate`, such as `objective`.

        Returns:
            The candidate, with its likelihood and its degrees of freedom worked out.
        """
        labels = _checked_labels(labels, tensor)
        model = current_scope().likelihood(likelihood).estimate(tensor, labels)
        return cls.from_model(tensor, model, **fields)

    @classmethod
    def from_memberships(
        cls,
        tensor: Tensor,
        memberships: Sequence[Array],
        likelihood: str | type[Likelihood] | None = None,
        **fields: Any,
    ) -> "Candidate":
        """As `from_labels`, from a slices × clusters matrix of probabilities for each mode.

        A slice is labelled by its likeliest cluster. A cluster that is no slice's likeliest is
        dropped, and its probability is shared among the others.

        Args:
            tensor: The data.
            memberships: For each mode, one row per slice and one column per cluster.
            likelihood: As for `from_labels`. Its model needs a field `memberships`.
            **fields: Any other arguments of `Candidate`.

        Returns:
            The candidate, whose model keeps the probabilities.
        """
        matrices = [np.asarray(matrix, dtype=np.float64) for matrix in memberships]
        if any(matrix.ndim != 2 for matrix in matrices):
            raise MalformedCandidate("its memberships are not a matrix for each mode")
        if not all((matrix >= 0).all() for matrix in matrices):
            raise MalformedCandidate("its memberships are negative or NaN, and not probabilities")
        likeliest = [matrix.argmax(axis=1) for matrix in matrices]
        labels = _checked_labels(likeliest, tensor)
        model = current_scope().likelihood(likelihood).estimate(tensor, labels)
        if "memberships" not in getattr(model, "__dataclass_fields__", ()):
            raise MalformedCandidate(
                f"its model {type(model).__name__} has nowhere to keep memberships. Add the field "
                "`memberships: tuple = None`"
            )
        kept = [matrix[:, by_first_appearance(z)[1]] for matrix, z in zip(matrices, likeliest)]
        soft = tuple(ratio(matrix, matrix.sum(axis=1, keepdims=True)) for matrix in kept)
        return cls.from_model(tensor, replace(model, memberships=soft), **fields)  # type: ignore[type-var]

    @classmethod
    def from_model(cls, tensor: Tensor, model: Model, **fields: Any) -> "Candidate":
        """Make a candidate from a model of blocks that you have estimated yourself.

        Args:
            tensor: The data.
            model: The model. Its `log_likelihood` is used, unless `fields` has `loglik`.
            **fields: Any other arguments of `Candidate`.

        Returns:
            The candidate. Its df is Zeng and Wang's: the parameters, plus Σ k_d·log n_d.
        """
        loglik = fields["loglik"] if "loglik" in fields else model.log_likelihood(tensor)
        n_parameters = float(fields.pop("n_parameters", model.count_parameters()))
        df = n_parameters + sum(k * math.log(n) for k, n in zip(model.n_clusters, tensor.shape))
        defaults: dict[str, Any] = {"loglik": loglik, "df": df, "objective": -loglik}
        return cls(model=model, n_parameters=n_parameters, **(defaults | fields))

    from_blocks = from_model

    @property
    def sizes(self) -> tuple[int, ...] | None:
        """The clusters in each mode; None if the model has to cluster its loadings to tell."""
        return self.model.n_clusters if self.model.partitions_first else None

    def with_sizes(self, sizes: Sequence[int | None]) -> "Candidate":
        """The same fit with other numbers of clusters, for a model that derives its labels."""
        params = {**self.params, "n_clusters": tuple(sizes)}
        return replace(self, model=self.model.with_sizes(sizes), params=params)

    def with_params(self, params: Mapping[str, Any]) -> "Candidate":
        """The same fit, also recording the settings that led to it."""
        return replace(self, params={**params, **self.params}) if params else self

    def embedding(self, tensor: Tensor, mode: int) -> Array:
        """A mode's slices as points, one row each."""
        points = self.embeddings[mode] if self.embeddings else None
        return self.model.embed(tensor, mode) if points is None else points


@dataclass(frozen=True, eq=False)
class Failure:
    """A candidate that could not be fitted. It becomes a row of the tuning frame.

    Args:
        params: The settings that were tried.
        error: What went wrong.
        bad_input: Whether the user's input was at fault, and not the method.
        trace: The traceback, as text.

    Examples:
        >>> mw.Failure.of({"lam": 0}, ZeroDivisionError("no weight")).error
        'ZeroDivisionError: no weight'
    """

    params: Mapping[str, Any]
    error: str
    bad_input: bool = False
    trace: str = ""

    @classmethod
    def of(cls, params: Mapping[str, Any], error: Exception) -> "Failure":
        """The failure that an exception stands for."""
        if isinstance(error, InputError):
            return cls(params, str(error), bad_input=True)
        trace = "".join(traceback.format_exception(error))
        failure = cls(params, f"{type(error).__name__}: {error}", trace=trace)
        _CAUSES[failure] = error
        return failure

    def at(self, point: Mapping[str, Any]) -> "Failure":
        """The same failure, also recording the settings that led to it."""
        failure = replace(self, params={**point, **self.params})
        _CAUSES[failure] = self.cause()
        return failure

    def cause(self) -> Exception:
        """The exception, or if it was raised in another process, one that quotes its traceback."""
        return _CAUSES.get(self) or RuntimeError(self.trace or self.error)


# An exception may not survive pickling, so it is kept beside its failure and not in it.
_CAUSES: WeakKeyDictionary[Failure, Exception] = WeakKeyDictionary()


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
    if fault := model.find_fault():
        raise MalformedCandidate(fault)


def _checked_labels(labels: Sequence[Array], tensor: Tensor) -> list[Array]:
    arrays = [np.asarray(mode_labels) for mode_labels in labels]
    lengths = tuple(len(array) if array.ndim == 1 else array.shape for array in arrays)
    if lengths != tensor.shape:
        raise MalformedCandidate(f"its labels have lengths {lengths}, not {tensor.shape}")
    for array, mode in zip(arrays, tensor.modes):
        if array.dtype.kind in "if" and not (array >= 0).all():
            raise MalformedCandidate(
                f"its labels of {mode!r} are negative or NaN, as if for outliers. Every slice "
                "needs a cluster: give each outlier the nearest one, or one of its own"
            )
    return [by_first_appearance(array)[0] for array in arrays]
