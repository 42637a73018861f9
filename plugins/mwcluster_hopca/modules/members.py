"""Which slices are members of a term: a mixture of loadings near 0 and near ±μ."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from mwcluster.numerics.products import ratio
from mwcluster.typing import Array

_MAD_TO_SD = 1.4826
_FIRST_STEPS = 4
_TINY = 1e-9


@dataclass(frozen=True)
class Loadings:
    """For each slice: its chance of being a member, and its loading's mean and variance if so.

    `evidence` is the log-likelihood of the mixture, less that of one normal distribution.
    """

    chances: Array
    means: Array
    variances: Array
    evidence: float


def sparse_loadings(estimates: Array, errors: Array, chances: Array, is_long: bool) -> Loadings:
    """One step of EM from some chances, or a few from a first guess if those are NaN.

    Args:
        estimates, errors: Each slice's least-squares loading, and that estimate's variance.
        is_long: Whether most slices are no members, so that their median shows the spread about
            0. In real data that is well above the noise, and a module would else take in half of
            the slices.
    """
    sizes = np.abs(estimates)
    if np.isnan(chances[0]):
        chances = _first_chances(sizes, errors)
        for _ in range(_FIRST_STEPS):
            chances = sparse_loadings(estimates, errors, chances, is_long).chances
    n_members = chances.sum() + _TINY
    centre = chances @ sizes / n_members
    about_zero = (1 - chances) @ (sizes**2 - errors) / (len(sizes) - n_members + 1)
    if is_long:
        about_zero = max(about_zero, (_MAD_TO_SD * _median(sizes)) ** 2 - errors.mean())
    about_zero = max(about_zero, 0.0)
    about_centre = max(chances @ ((sizes - centre) ** 2 - errors) / n_members, about_zero)

    is_up = estimates > 0
    n_up = chances @ is_up
    priors = np.where(is_up, n_up + 0.5, n_members - n_up + 0.5) / (len(sizes) + 1.5)
    log_member = np.log(priors) + _log_normal(sizes - centre, errors + about_centre)
    share_outside = (len(sizes) - n_members + 0.5) / (len(sizes) + 1.5)
    log_other = math.log(share_outside) + _log_normal(sizes, errors + about_zero)
    as_one = _log_normal(sizes, errors + max(np.mean(sizes**2 - errors), 0.0))

    trust = about_centre / (about_centre + errors)
    return Loadings(
        chances=expit(log_member - log_other),
        means=np.sign(estimates) * (centre + trust * (sizes - centre)),
        variances=trust * errors,
        evidence=float((np.logaddexp(log_member, log_other) - as_one).sum()),
    )


def dense_loadings(estimates: Array, errors: Array) -> Loadings:
    """Loadings from one normal distribution about 0, which vanish if they are only noise."""
    precisions = 1 / errors
    spread = max(precisions @ (estimates**2 - errors) / precisions.sum(), 0.0)
    trust = spread / (spread + errors)
    return Loadings(np.ones(len(errors)), trust * estimates, trust * errors, 0.0)


def _first_chances(sizes: Array, errors: Array) -> Array:
    """The slices with over half of the typical large loading, if that is above the noise."""
    typical = ratio(np.square(sizes) @ sizes, sizes @ sizes)
    above_noise = np.minimum(2 * np.sqrt(errors), sizes.max())
    return np.asarray(1.0 * (sizes >= np.maximum(typical / 2, above_noise)))


def _median(values: Array) -> float:
    """NumPy's own takes several times as long."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _log_normal(x: Array, variances: Array) -> Array:
    return np.asarray(-(x**2 / variances + np.log(variances)) / 2)
