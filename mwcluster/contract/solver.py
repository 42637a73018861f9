"""What a method is: one class that declares its parameters and yields candidates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from mwcluster.contract.account import Account
from mwcluster.contract.candidate import Candidate, Failure
from mwcluster.contract.climb import search_sizes
from mwcluster.contract.search import Search
from mwcluster.errors import PluginError
from mwcluster.models import Likelihood
from mwcluster.parameters import Configurable
from mwcluster.slices.grouping import Grouping
from mwcluster.slices.views import Views
from mwcluster.tensor.base import Tensor

_COMMON_ARGUMENTS = {
    "criterion": "A criterion or its name, in place of the method's own.",
    "random_state": "A seed or a NumPy generator. The same seed gives the same fit.",
    "n_jobs": "The number of processes for the search, or -1 for one on each core.",
    "prepare": "What to do to the data first: 'auto', or steps such as `['log', 'scale:gene']`.",
}


@dataclass(frozen=True)
class Accepts:
    """The data that a method takes. The core refuses the rest, with the reason.

    Sparse or chunked data is made dense for a method that does not take it, if that fits in memory.

    Args:
        sparse: Whether it works on sparse storage.
        missing: Whether it takes missing cells.
        negative: Whether it takes negative values.
        chunked: Whether it works on data that Dask holds in pieces.
        order: The number of modes, or a tuple of such numbers; None for any. 2 is matrices only.
        values: "real"; "counts", which are whole and not negative; or "binary", which are 0 or 1.
        categories: Whether it takes mixed data, in which some numbers only stand for words.
        time: Whether it follows a time mode, by default the second, and divides it into intervals.

    Examples:
        >>> mw.Accepts(order=2, values="counts").takes_order(3)
        False
    """

    sparse: bool = False
    missing: bool = False
    negative: bool = True
    chunked: bool = False
    order: int | tuple[int, ...] | None = None
    values: Literal["real", "counts", "binary"] = "real"
    categories: bool = False
    time: bool = False

    def __post_init__(self) -> None:
        if self.values not in ("real", "counts", "binary"):
            raise PluginError(
                f"`values` must be 'real', 'counts' or 'binary', not {self.values!r}."
            )
        if not all(isinstance(order, int) and order >= 2 for order in self.orders):
            raise PluginError(f"`order` must be whole numbers from 2, not {self.order!r}.")
        if self.values != "real":
            object.__setattr__(self, "negative", False)

    @property
    def orders(self) -> tuple[int, ...]:
        """The orders that are listed; none if any will do."""
        if isinstance(self.order, Sequence):
            return tuple(self.order)
        return () if self.order is None else (self.order,)

    def takes_order(self, order: int) -> bool:
        """Whether it takes data with that many modes."""
        return not self.orders or order in self.orders


class Solver(Configurable):
    """A method as the core sees it. Plugins subclass `mw.Method`, which adds scikit-learn's API.

    A subclass sets `name`, declares its parameters with `parameter`, and implements `solve`.
    One that has a better order to search in, or warm starts, implements `candidates` instead.
    Both run on a copy whose parameters are already checked and expanded mode by mode.

    Attributes:
        likelihood: The name of an installed likelihood, or a subclass of `Likelihood`.
        suits: Its claim to each kind of data: "measurements", "counts", "network" or "mixed";
            and as "time", to measurements or counts that have a time mode.
            The method "auto" tries the highest claim first, which among the built-in methods is 1.
    """

    name: ClassVar[str]
    accepts: ClassVar[Accepts] = Accepts()
    likelihood: ClassVar[str | type[Likelihood]] = "gaussian"
    default_criterion: ClassVar[str] = "icl"
    suits: ClassVar[Mapping[str, float]] = {}

    _: KW_ONLY
    criterion: Any = None
    random_state: Any = None
    n_jobs: int | None = None
    prepare: Any = None

    def __init_subclass__(cls, **options: Any) -> None:
        # A plugin may have a function of its own called `prepare`, which the field would hide.
        if "prepare" in vars(cls) and "prepare" not in cls.__annotations__:
            cls.__annotations__["prepare"] = ClassVar
        super().__init_subclass__(**options)

    @classmethod
    def _argument_docs(cls) -> dict[str, str]:
        return super()._argument_docs() | {
            name: text for name, text in _COMMON_ARGUMENTS.items() if name not in cls.parameters()
        }

    @classmethod
    def takes_prepare(cls) -> bool:
        """Whether `prepare` is the field declared here, and not a plugin's own use of the name."""
        return "prepare" in {field.name for field in fields(cls)} - cls.parameters().keys()

    def likelihood_for(self, tensor: Tensor) -> str | type[Likelihood]:
        """Name the likelihood. Override it if that depends on the data or on a parameter.

        Args:
            tensor: The data.

        Returns:
            The name of an installed likelihood, or a subclass of `Likelihood`.
        """
        return self.likelihood

    def solve(self, tensor: Tensor, rng: np.random.Generator) -> Candidate:
        """Fit the method once. Every parameter is checked, and has a value for each mode if it may.

        Args:
            tensor: The data, in a storage that the method accepts.
            rng: The only source of random numbers that the fit may use.

        Returns:
            The fit, usually from `Candidate.from_labels`.
        """
        raise NotImplementedError(f"{type(self).__name__} implements neither solve nor candidates.")

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate | Failure]:
        """Offer the fits to choose among. Override it for warm starts or your own order of search.

        By default it calls `solve` on the grid, and climbs over any unset `n_clusters`.

        Args:
            tensor: The data, in a storage that the method accepts.
            search: The grid, the random streams, and the score of any candidate.

        Yields:
            Each candidate, or a `Failure` for one that could not be fitted.
        """
        solve = partial(search.solve_each, self, tensor)
        if "n_clusters" in self.parameters():
            fits = search_sizes(solve, self.settings()["n_clusters"], search)
            yield from map(_without_tried_sizes, fits)
        else:
            yield from solve(search.points())

    def give_account(self) -> Account:
        """Say what the method is, for `Result.procedure`. Its settings are those of the fit.

        Returns:
            A phrase that can follow "clustered by", and the works that it cites.
        """
        return Account(f"the method {self.name!r}")

    def find_misfit(self, views: Views, fit: Candidate | None) -> str | None:
        """Say why the method's model does not describe the data, so that "auto" tries the next.

        Args:
            views: Each mode's principal scores. `views.tensor` is the data.
            fit: None when "auto" asks before the search, and the chosen fit when it asks after.

        Returns:
            The reason, as a clause that can follow "because"; or None.
        """
        return None

    def own_grouping(self, views: Views, mode: int) -> Grouping | None:
        """Declare that a mode's labels are communities of its neighbour graph.

        `separation` then scores those partitions, and the result credits them to `graph`.

        Args:
            views: Each mode's principal scores.
            mode: The mode's position, from 0.

        Returns:
            The partitions that the labels are taken from; or None.
        """
        return None


def _without_tried_sizes(found: Candidate | Failure) -> Candidate | Failure:
    """A decomposition scores the same at any sizes, so those that it was tried at mean nothing.

    The core clusters its loadings afterwards, into the sizes that the user asked for, if any.
    """
    if isinstance(found, Failure) or found.model.partitions_first:
        return found
    return found.with_sizes([None] * len(found.model.shape))
