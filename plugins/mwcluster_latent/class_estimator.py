"""The `latent_class` method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mwcluster import Accepts, Account, Candidate, InputError, Method, Search, Tensor, parameter
from mwcluster.errors import origin, unknown
from mwcluster.models import BlockMeans, Classes
from mwcluster.models.coding import Coding, as_rows
from mwcluster.models.families import ClassProfiles, count_free_parameters
from mwcluster.numerics.partition import by_first_appearance, sum_rows
from mwcluster.parameters import Choice, Integer, Real, n_clusters_parameter
from mwcluster.tensor.annotations import in_slice_order
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.tables.reading import listed
from mwcluster.typing import Array, PerMode
from mwcluster_latent import association
from mwcluster_latent.class_em import Ascent, Patterns, ascend, fit_classes

_MAX_CLASSES = 12  # the scan goes on beyond only while the gains stay as large as they were
_SCAN_STARTS = 0.125  # of `n_init`; the scan also splits the classes that it has found
_ROUNDS = 3  # of merges and splits, for the fit that is reported


def row_weights(value: Any, name: str, axes: Axes) -> Any:
    """The rule for `weights`: a name, or a number that is not negative for each row."""
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping | pd.Series):
        value = in_slice_order(pd.Series(value).to_frame(), axes, 0).iloc[:, 0]
    try:
        weights = np.asarray(pd.Series(value).to_numpy(np.float64, na_value=np.nan))
    except (ValueError, TypeError):
        raise InputError(f"`{name}` must be a column's name, or a number for each row.") from None
    if len(weights) != axes.shape[0]:
        raise InputError(
            f"`{name}` has {len(weights)} entries, and there are {axes.shape[0]} rows."
        )
    if len(wrong := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        what = "negative" if weights[wrong[0]] < 0 else "missing or infinite"
        raise InputError(f"The weight of row {wrong[0] + origin()} is {what}. Give numbers from 0.")
    if not weights.any():
        raise InputError(f"All the `{name}` are 0.")
    return weights


class LatentClass(Method):
    """Latent classes of the rows, for categories, ratings and measurements together.

    Lazarsfeld and Henry 1968; Goodman 1974. See docs/methods/latent_class.md.

    Examples:
        >>> answers = [["yes", "yes", "no"]] * 20 + [["no", "no", "yes"]] * 10
        >>> table = pd.DataFrame(answers, columns=["a", "b", "c"])
        >>> mw.LatentClass(random_state=0).fit(table).n_clusters_[0]
        2
    """

    name = "latent_class"
    accepts = Accepts(missing=True, categories=True)
    likelihood = "mixed"
    default_criterion = "elbow"
    suits: ClassVar[Mapping[str, float]] = {"mixed": 1}

    n_clusters: PerMode = n_clusters_parameter()
    weights: Any = parameter(
        default=None,
        rule=row_weights,
        doc="A weight for each row, or the name of their column. Whole numbers are frequencies, "
        "and others are scaled to a mean of 1.",
    )
    variances: str = parameter(
        default="equal",
        rule=Choice("equal", "unequal"),
        doc="Whether a measurement has one variance, or one for each class.",
    )
    n_init: int = parameter(default=80, rule=Integer(), doc="The number of random starts.")
    max_iter: int = parameter(
        default=5000, rule=Integer(), doc="The most steps that the best start may take."
    )
    tol: float = parameter(
        default=1e-9, rule=Real(), doc="The gain in log-likelihood, per row, at which steps stop."
    )

    def give_account(self) -> Account:
        paper = (
            "Goodman, L. A. (1974). Exploratory latent structure analysis using both identifiable "
            "and unidentifiable models. Biometrika 61, 215-231."
        )
        text = (
            "EM for a latent class model (Goodman 1974), in which categories were multinomial, "
            "ordinal variables followed an adjacent-category model, counts were Poisson and "
            f"measurements were normal with {self.variances} variances (after any values beyond "
            "Tukey's far fences were pulled in), and missing cells were "
            "left out of the likelihood; the other modes were grouped by average linkage on "
            "Cramér's V"
        )
        if self.weights is not None:
            text += ", and the rows were weighted"
        return Account(text, (paper,))

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate]:
        problem = _Problem(tensor, self._weights_for(tensor), self.variances == "equal")
        for wanted in search.grid.get("n_clusters", [self.n_clusters]):
            k, *others = wanted or [None] * tensor.ndim
            if k:
                yield search.step(partial(self._exact, problem, search, k, others))
            elif search.is_default_criterion and problem.has_independent_variables():
                remark = "No two variables go together, so the rows are one class."
                yield replace(self._exact(problem, search, 1, others), remarks=(remark,))
            else:
                yield from self._scan(problem, search, others)

    def _scan(
        self, problem: "_Problem", search: Search, others: Sequence[Any]
    ) -> Iterator[Candidate]:
        """Rough fits of ever more classes, until two in a row are no better than an earlier one."""
        scores = []
        logliks = []
        smaller = None
        n_init = max(round(_SCAN_STARTS * self.n_init), 1)
        for k in range(1, len(problem.patterns.weights) + 1):
            fit = partial(fit_classes, problem.patterns, k, search.rng(k, 1), n_init, 0, smaller)
            ascent = search.step(fit)
            smaller = ascent.profiles
            found = problem.candidate(replace(ascent, converged=True), others)
            yield search.if_chosen(
                found, partial(search.step, partial(self._exact, problem, search, k, others))
            )
            scores.append(search.score(found))
            logliks.append(found.loglik)
            gains = np.diff(logliks)
            if np.argmin(scores) < k - 2 or (k >= _MAX_CLASSES and 4 * gains[-1] < gains[0]):
                return

    def _exact(
        self, problem: "_Problem", search: Search, k: int, others: Sequence[Any]
    ) -> Candidate:
        best = fit_classes(problem.patterns, k, search.rng(k), self.n_init, _ROUNDS)
        found = problem.candidate(
            ascend(problem.patterns, best.profiles, self.max_iter, self.tol), others
        )
        return problem.described(found)

    def _weights_for(self, tensor: Tensor) -> Array | None:
        weights = self.weights
        if isinstance(weights, str):
            known = tensor.annotations[0]
            if weights not in known:
                error = unknown(
                    "column of weights", weights, [*known.columns, *tensor.axes.labelled(1)]
                )
                raise InputError(f"{error} A table of patterns must be read with kind='mixed'.")
            weights = row_weights(known[weights].to_numpy(), "weights", tensor.axes)
        if weights is not None and (weights % 1).any():
            weights = weights / weights[weights > 0].mean()
        return weights  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class _Problem:
    """What every fit of a search shares."""

    tensor: Tensor
    weights: Array | None
    equal_variances: bool

    @cached_property
    def distinct(self) -> tuple[Array, Array, Array]:
        """The distinct rows in sorted order, each row's position among them, and their weights."""
        rows = np.ascontiguousarray(np.nan_to_num(as_rows(self.tensor), nan=np.inf) + 0.0)
        as_bytes = rows.view(f"V{8 * rows.shape[1]}")[:, 0]
        _, examples, positions = np.unique(as_bytes, return_index=True, return_inverse=True)
        rows = rows[examples]
        return (
            np.where(np.isinf(rows), np.nan, rows),
            positions,
            np.bincount(positions, self.weights) * 1.0,
        )

    @cached_property
    def all_patterns(self) -> Patterns:
        rows, _, weights = self.distinct
        coding = Coding.of(self.tensor, self.weights)
        return Patterns(coding, coding.statistics(rows), weights, self.equal_variances)

    @cached_property
    def patterns(self) -> Patterns:
        """Those that have a weight."""
        every = self.all_patterns
        kept = every.weights > 0
        if kept.all():
            return every
        return replace(every, statistics=every.statistics[kept], weights=every.weights[kept])

    @cached_property
    def codes(self) -> Array:
        return association.binned(self.patterns.coding, self.distinct[0], self.distinct[2])

    @cached_property
    def strengths(self) -> list[Array]:
        """For each mode after the first, the association of each two of its slices."""
        codes = self.codes.reshape(-1, *self.tensor.shape[1:])
        return [
            association.slice_associations(self.patterns.coding, codes, self.distinct[2], mode)
            for mode in range(1, self.tensor.ndim)
        ]

    @cached_property
    def own_groups(self) -> list[Array]:
        return [association.groups_of(strengths, None) for strengths in self.strengths]

    @cached_property
    def constant(self) -> float:
        return float(self.patterns.coding.constants(self.distinct[0]) @ self.distinct[2])

    @cached_property
    def excess(self) -> Array:
        return self.patterns.coding.excess(self.distinct[0])

    def has_independent_variables(self) -> bool:
        """Then a mixture could only fit the shapes of single measurements, such as their skew."""
        return association.are_independent(self.codes, self.distinct[2])

    def candidate(self, ascent: Ascent, others: Sequence[int | None]) -> Candidate:
        """A class that is no row's likeliest counts in the likelihood, but is no cluster."""
        every = self.all_patterns
        positions = self.distinct[1]
        likeliest = every.memberships(ascent.profiles)[0].argmax(axis=0)
        rows, used = by_first_appearance(likeliest[positions])
        profiles: ClassProfiles = ascent.profiles.at(used)
        profiles = replace(profiles, shares=profiles.shares / profiles.shares.sum())
        of_patterns = np.empty_like(likeliest)
        of_patterns[positions] = rows
        groups = [
            association.groups_of(strengths, k) if k else own
            for strengths, own, k in zip(self.strengths, self.own_groups, others)
        ]
        labels = (rows, *groups)
        model = Classes(
            labels=labels,
            coding=every.coding,
            profiles=profiles,
            sizes=np.bincount(of_patterns, every.weights),
            sums=sum_rows(every.statistics * every.weights[:, None], of_patterns),
            excess=sum_rows(self.excess * every.weights[:, None], of_patterns),
            plain=BlockMeans.estimate(self.tensor, labels),
            equal_variances=self.equal_variances,
            row_weights=self.weights,
            memberships=(every.memberships(profiles)[0].T[positions], *[None] * len(groups)),
        )
        k = len(ascent.profiles.shares)
        df = float(count_free_parameters(every.coding, k, self.equal_variances))
        history = np.array(ascent.history) + self.constant
        return Candidate(
            model=model,
            loglik=float(history[-1]),
            n_parameters=df,
            df=df,
            params={"n_clusters": (k, *model.n_clusters[1:])},
            objective=float(history[-1]),
            history=list(history),
            converged=ascent.converged,
            embeddings=(None, *map(association.as_points, self.strengths)),
        )

    def described(self, fit: Candidate) -> Candidate:
        """With what this field reports of a model."""
        model = fit.model
        assert isinstance(model, Classes)
        k = len(model.sizes)
        names = model.coding.feature_names()[: model.profiles.probabilities.shape[1]]
        probabilities = pd.DataFrame(
            {
                "cluster": np.repeat(np.arange(k), len(names)) + origin(),
                "name": pd.array(names * k, dtype="string"),
                "probability": model.profiles.probabilities.ravel(),
            }
        )
        most_entropy = 2 * model.sizes.sum() * np.log(k)
        diagnostics = {
            "shares": model.profiles.shares,
            "probabilities": probabilities,
            "entropy": float(1 - model.label_cost() / most_entropy) if k > 1 else np.nan,
            "association": self.strengths[model.coding.variable_mode - 1],
        }
        remarks = []
        if len(far := model.coding.numeric[self.excess.any(axis=0)]):
            remarks.append(
                f"Far-out values of {listed([model.coding.names[cell] for cell in far])} were "
                "pulled in, to three interquartile ranges beyond the quartiles, for the likelihood."
            )
        return replace(fit, diagnostics=diagnostics, remarks=tuple(remarks))
