"""Schwarz's (1978) criterion, BIC, and the rule that keeps it away from saturated models."""

import math

_RESOLUTION = 1e-12  # of the sum of squares; a smaller residual is rounding error


def bic(deviance: float, n_parameters: float, n_cells: float) -> float:
    """The deviance, which is −2·loglik, plus log N for each parameter."""
    return deviance + n_parameters * math.log(n_cells)


def is_saturated(n_parameters: float, n_cells: float) -> bool:
    """Whether a model has a parameter for every other cell.

    The residuals of such a model approach 0 whatever the data holds, and their logarithm then
    outweighs any penalty.
    """
    return 2 * n_parameters > max(n_cells, 2)


def rank_bic(rss: float, total: float, n_parameters: int, n_cells: int, rank: int) -> float:
    """BIC of a low-rank fit by least squares, up to a constant.

    Args:
        rss: The residual sum of squares. All exact fits tie.
        total: The data's sum of squares.
        n_parameters: The fit's free loadings and weights.
        n_cells: The observed cells.
        rank: The fit's largest rank. A saturated fit scores infinity, unless this is 1.
    """
    if rank > 1 and is_saturated(n_parameters, n_cells):
        return math.inf
    rss = max(rss, _RESOLUTION * total) or 1.0
    return bic(n_cells * math.log(rss), n_parameters, n_cells)
