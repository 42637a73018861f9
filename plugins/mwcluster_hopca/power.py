"""The tensor power algorithm with deflation (Allen 2012, algorithms 4 and 5).

One component maximises X ×₁ u ×₂ v ×₃ w − Σ_d λ_d·P_d(u_d), a mode at a time: contract the others,
shrink, and rescale. The next is fitted to the residual, which is never formed.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster import Tensor
from mwcluster.base.ticks import tick
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array
from mwcluster_hopca.fit import SETTLING_SWEEPS, Fit, Lams, with_fixed_signs
from mwcluster_hopca.starts import draw_starts
from mwcluster_hopca.updates import BIC, Plain, Smooth

_WARM_UP_SWEEPS = 2  # enough to rank starts that are spectral already
_SWEEPS_BETWEEN_LEAPS = 10  # so that only the slowest change is left, and λ is frozen
_LONGEST_LEAP = 100  # sweeps
_LEAST_OBSERVED = 0.5  # see `_Component._spread`
_SHAPED_WARM_UP_SWEEPS = 10  # the spectral starts know nothing of operators or smoothing


@dataclass(frozen=True)
class Power:
    """The algorithm on one tensor. The `orthogonal` modes keep their factors at right angles."""

    tensor: Tensor
    updates: Sequence[Plain]
    orthogonal: Sequence[int]
    n_init: int
    max_iter: int
    tol: float
    plain_bic: bool = False

    def extended(self, fit: Fit, lams: Lams, rng: np.random.Generator) -> Fit:
        """The fit with one more component."""
        residual = self.tensor.minus(fit.core, fit.factors) if len(fit.core) else self.tensor
        component = _Component(self, residual, fit, lams)
        if fit.rss > max(1e-13, 30 * self.tensor.precision) * self.tensor.sum_of_squares():
            component.start(rng)
            component.iterate()
        return component.appended()


class _Component:
    """One component while it is fitted. `columns` are its factors' duals, as n × 1 matrices."""

    def __init__(self, power: Power, residual: Tensor, earlier: Fit, lams: Lams) -> None:
        self.power = power
        self.residual = residual
        self.earlier = earlier
        self.bic = BIC(earlier.rss, residual.n_observed)
        self.lams = [lam or 0.0 for lam in lams]
        self.tuned = [mode for mode, lam in enumerate(lams) if lam is None]
        self.vectors = [np.zeros(n) for n in residual.shape]
        self.history: list[float] = []
        self.weight = 0.0
        self.converged = True

    def start(self, rng: np.random.Generator) -> None:
        """Run all the starts together without the penalties, and keep the strongest."""
        updates = self.power.updates
        factors = draw_starts(self.residual, self.power.n_init, rng)
        duals = [update.dual(u) for update, u in zip(updates, factors)]
        shaped = any(type(update) is not Plain for update in updates)
        for _ in range(_SHAPED_WARM_UP_SWEEPS if shaped else _WARM_UP_SWEEPS):
            for mode, z, spread in self._contractions(duals):
                columns = [updates[mode].unpenalised(column, self.bic) for column in z.T]
                factors[mode] = np.column_stack(columns)
                duals[mode] = updates[mode].dual(factors[mode])
                strengths = np.einsum("nr,nr->r", duals[mode], z)
                if spread is not None:
                    factors[mode] = duals[mode] = _unit(ratio(factors[mode], spread))
        best = int(np.argmax(strengths >= (1 - 1e-9) * strengths.max()))
        self.vectors = _oriented([u[:, best] for u in factors], updates)

    def iterate(self) -> None:
        """Sweep until the factors rest. `history` starts once λ is frozen."""
        tuning = bool(self.tuned)
        moved = math.inf
        for sweep in range(1, self.power.max_iter + 1):
            before = list(self.vectors)
            old_lams = list(self.lams)
            objective = self._sweep(tuning)
            if objective is None:
                self.weight = 0.0
                self.history = [0.0]
                return
            if tuning:
                self.history.clear()
            self.history.append(objective)
            moved_before = moved
            moved = max(np.abs(u - v).max() / np.abs(u).max() for u, v in zip(self.vectors, before))
            if moved <= self.power.tol:
                return
            tuning &= sweep < SETTLING_SWEEPS and not np.allclose(self.lams, old_lams, 0.01, 0)
            if sweep % _SWEEPS_BETWEEN_LEAPS == 0:
                self._leap(before, moved / moved_before)
        self.converged = False

    def _sweep(self, tuning: bool) -> float | None:
        """Update each mode once, and give the objective; or None if the component has vanished."""
        tick()
        updates = self.power.updates
        duals = [update.dual(u)[:, None] for update, u in zip(updates, self.vectors)]
        for mode, z, spread in self._contractions(duals):
            if tuning and mode in self.tuned:
                self.lams[mode] = self._best_lam(mode, z[:, 0], duals)
            value = self._update(mode, z[:, 0], None if spread is None else spread[:, 0])
            duals[mode] = updates[mode].dual(self.vectors[mode])[:, None]
        costs = [f.cost(u, lam) for f, u, lam in zip(updates, self.vectors, self.lams)]
        return value - sum(costs) if value else None

    def _leap(self, before: Sequence[Array], rate: float) -> None:
        """Go to where steps that shrink at this rate would end (Aitken 1926), if that is better.

        Real data has components of nearly equal strength, between which the sweeps only creep.
        """
        vectors = self.vectors
        weight = self.weight
        reach = rate / (1 - rate) if rate < 1 - 1 / _LONGEST_LEAP else _LONGEST_LEAP
        for steps in reach, reach / 5:
            ahead = [u + steps * (u - v) for u, v in zip(vectors, before)]
            self.vectors = [f.normalised(u) for f, u in zip(self.power.updates, ahead)]
            objective = self._sweep(tuning=False)
            if objective is not None and objective >= self.history[-1]:
                self.history.append(objective)
                return
        self.vectors = vectors
        self.weight = weight

    def appended(self) -> Fit:
        """The earlier fit with this component."""
        earlier = self.earlier
        updates = self.power.updates
        weight = self.weight
        vectors = [u * bool(weight) for u in self.vectors]
        df = sum(f.df(u, lam) for f, u, lam in zip(updates, vectors, self.lams))
        for mode, update in enumerate(updates):
            if isinstance(update, Smooth):  # report unit factors, and the fit's true size
                weight *= float(np.linalg.norm(vectors[mode]))
                vectors[mode] = _unit(vectors[mode])
        free = [mode for mode, update in enumerate(updates) if update.penalty.symmetric]
        columns = with_fixed_signs([u[:, None] for u in vectors], free)
        factors = tuple(map(np.hstack, zip(earlier.factors, columns)))
        duals = tuple(update.dual(u) for update, u in zip(updates, factors))
        return Fit(
            core=np.append(earlier.core, weight),
            factors=factors,
            lams=np.vstack([earlier.lams, self.lams]),
            rss=max(earlier.rss - self._gain(weight, columns), 0.0),
            df=earlier.df + df,
            objective=earlier.objective + (self.history or [0.0])[-1],
            history=tuple(self.history),
            converged=earlier.converged and self.converged,
            duals=None if all(u is v for u, v in zip(factors, duals)) else duals,
        )

    def _best_lam(self, mode: int, z: Array, duals: Sequence[Array]) -> float:
        update = self.power.updates[mode]
        scale = math.prod(float(np.vdot(v, v)) for d, v in enumerate(duals) if d != mode)
        plain = all(type(other) is Plain for other in self.power.updates)
        least = 0.0
        if plain and not self.power.plain_bic:
            least = self.bic.least_gain(update.penalty.prox(z, 0.0), self.residual.shape)
        return self.bic.choose(update.options(z), scale, least)

    def _update(self, mode: int, z: Array, spread: Array | None) -> float:
        """Set the mode's factor and the weight, and give X ×₁ u ×₂ v ×₃ w."""
        update = self.power.updates[mode]
        u = update.update(z, self.lams[mode], self.vectors[mode])
        self.weight = value = max(float(update.dual(u) @ z), 0.0)
        if spread is not None:
            u = ratio(u, spread)
            self.weight = value * float(np.linalg.norm(u))
            u = _unit(u)
        self.vectors[mode] = u
        return value

    def _contractions(self, duals: list[Array]) -> Iterator[tuple[int, Array, Array | None]]:
        """Each mode's z. With missing cells it is divided by `spread`, to have even noise again."""
        observed = self.residual.observed
        squares = [np.square(v) for v in duals]
        masks = observed.sweep_columns(squares) if observed else itertools.repeat(None)
        for (mode, z), mask in zip(self.residual.sweep_columns(duals), masks):
            spread = None if mask is None else self._spread(mode, mask[1])
            z = z if spread is None else ratio(z, spread)
            if mode in self.power.orthogonal:
                earlier = self.earlier.factors[mode]
                rest = z - earlier @ (self.power.updates[mode].dual(earlier).T @ z)
                z = rest * (np.linalg.norm(rest, axis=0) > 1e-9 * np.linalg.norm(z, axis=0))
            yield mode, z, spread
            squares[mode] = np.square(duals[mode])

    def _spread(self, mode: int, observed_mass: Array) -> Array:
        """For each slice, the root of the share of the other factors' mass that is observed.

        A loading is divided by this, so a component that moved onto the missing cells could grow
        without bound. The share therefore counts as at least half of the slice's usual one.
        """
        slice_size = self.residual.size // self.residual.shape[mode]
        observed_share = self.residual.slice_counts(mode)[:, None] / slice_size
        mass = np.maximum(observed_mass, _LEAST_OBSERVED * observed_share)
        return np.sqrt(np.where(mass > 1e-12, mass, 0.0))

    def _gain(self, weight: float, columns: list[Array]) -> float:
        """The fall in the residual sum of squares."""
        observed = self.residual.observed
        if not weight or (observed is None and all(type(u) is Plain for u in self.power.updates)):
            return weight**2
        inner = float(np.vdot(self.residual.contract_columns(columns, range(1)), columns[0]))
        squares = [np.square(u) for u in columns]
        if observed is None:
            size = math.prod(float(u.sum()) for u in squares)
        else:
            size = float(np.vdot(observed.contract_columns(squares, range(1)), squares[0]))
        return 2 * weight * inner - weight**2 * size


def _unit(columns: Array) -> Array:
    return ratio(columns, np.linalg.norm(columns, axis=0))


def _oriented(vectors: list[Array], updates: Sequence[Plain]) -> list[Array]:
    """Turn the start so that one-sided penalties keep most of it. Signs change in pairs."""
    leans = [
        0.0 if update.penalty.symmetric else float(np.sign(u) @ np.square(u))
        for update, u in zip(updates, vectors)
    ]
    signs = np.where(np.less(leans, 0), -1.0, 1.0)
    signs[np.argmin(np.abs(leans))] *= signs.prod()
    return [sign * u for sign, u in zip(signs, vectors)]
