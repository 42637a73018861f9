"""The likelihoods that are in force while a method runs, for `Candidate.from_labels`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from mwcluster.errors import PluginError, unknown
from mwcluster.models import Gaussian, Likelihood, Poisson

R = TypeVar("R")


@dataclass(frozen=True)
class Scope:
    """The likelihood that the running method declared, and all that are installed, by name."""

    declared: Likelihood
    installed: Mapping[str, type[Likelihood]]

    def likelihood(self, asked: str | type[Likelihood] | None) -> Likelihood:
        """The one that is asked for, or by default the declared one."""
        if asked is None:
            return self.declared
        if isinstance(asked, type) and issubclass(asked, Likelihood):
            return asked()
        if not isinstance(asked, str) or asked not in self.installed:
            raise PluginError(str(unknown("likelihood", asked, self.installed)))
        return self.installed[asked]()

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Put this scope in force."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def call(self, function: Callable[..., R], *arguments: Any) -> R:
        """A call in this scope, for a thread or a process that does not inherit it."""
        with self.entered():
            return function(*arguments)


_OUTSIDE_A_SEARCH = Scope(Gaussian(), {kind.name: kind for kind in (Gaussian, Poisson)})
_current: ContextVar[Scope] = ContextVar("scope")


def current_scope() -> Scope:
    """The scope of the method that is running."""
    return _current.get(_OUTSIDE_A_SEARCH)
