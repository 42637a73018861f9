"""Goodman and Kruskal's τ, and the τ̂ of Battaglia, Peiretti and Pensa (2024)."""

import numpy as np

from mwcluster.numerics.operands import Listed
from mwcluster.numerics.partition import distinct_rows
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array, Table


def association(table: Listed, mode: int) -> tuple[float, float]:
    """(τ̂, τ) of a mode given the others, in a table of block totals (equations 4 and 2).

    τ̂ = Σ_rc q_rc² / q_·c − Σ_r q_r·², for the table q scaled to total 1; τ = τ̂ / (1 − Σ_r q_r·²).
    """
    if not table.nnz or table.shape[mode] == 1:
        return 0.0, 0.0
    shares = table.values / table.total()
    others = [d for d in range(table.ndim) if d != mode]
    column, _ = distinct_rows([table.cells[d] for d in others], [table.shape[d] for d in others])
    blind = float(np.square(np.bincount(table.cells[mode], shares)).sum())
    gain = float((np.square(shares) / np.bincount(column, shares)[column]).sum()) - blind
    return gain, gain / (1 - blind) if blind < 1 - 1e-15 else 0.0


def similarity(counts: Table, prototypes: Array, column_totals: Array, total: float) -> Array:
    """sim(i, r) = Σ_c P_ic·Q_rc / P_·c − P_i·Q_r· (equation 12), times the table's total."""
    return np.asarray(counts @ attractions(prototypes, column_totals, total).T)


def attractions(prototypes: Array, column_totals: Array, total: float) -> Array:
    """What one count in cell c adds to the similarity with prototype r: Q_rc / P_·c − Q_r·."""
    masses = prototypes.sum(axis=1, keepdims=True)
    pull: Array = ratio(prototypes, column_totals) - ratio(masses, total)
    return pull
