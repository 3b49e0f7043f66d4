"""Monte Carlo tolerance analysis: the yield of made parts, and each tolerance's part in a loss."""

import warnings

import numpy as np

from ..pareto.arrays import Floats, Mask

_CONFIDENCE = 0.95
_MIN_DRAW = 2.0**-31
"""Draws are kept this far from 0 and 1, where a distribution's quantiles may be infinite."""
_SAMPLES_PER_TERM = 2
"""Contributions are estimated only with this many samples for each term of the regression."""
_SIGNIFICANCE = 0.01
"""And only if the regression's F-test is significant at this level."""


def sobol_draws(count: int, width: int, rng: np.random.Generator) -> Floats:
    """Scrambled Sobol points. Each alone is uniform, and together they leave no gaps."""
    from scipy.stats import qmc  # SciPy is slow to import

    if not (count and width):
        return np.empty((count, width))
    with warnings.catch_warnings(action="ignore"):  # it would rather make a power of 2
        return qmc.Sobol(width, seed=rng).random(count).clip(_MIN_DRAW, 1 - _MIN_DRAW)


def yield_draws(count: int, width: int, rng: np.random.Generator) -> Floats:
    """For a share that gets an interval, and so must scatter no more than independent draws'.

    Sobol points that are too few to fill every orthant have pairs of columns tied to each other.
    Then these are a Latin hypercube, whose variance is at most ``n / (n - 1)`` times that of
    independent draws (Owen, 1997).
    """
    if count >= 2**width:
        return sobol_draws(count, width, rng)
    strata = rng.random((count, width)).argsort(axis=0)
    return ((strata + rng.random(strata.shape)) / count).clip(_MIN_DRAW, 1 - _MIN_DRAW)


def clopper_pearson_interval(passed: int, count: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval for the true share.

    It is exact for independent samples. Ours mostly scatter less, and then it errs on the wide
    side.

    >>> [round(end, 3) for end in clopper_pearson_interval(200, 200)]
    [0.982, 1.0]
    """
    from scipy.stats import binomtest

    low, high = binomtest(passed, count).proportion_ci(_CONFIDENCE)
    return float(low), float(high)


def tolerance_contributions(
    deviations: Floats, excesses: Floats, failed: Mask, *, is_noisy: bool = False
) -> Floats | None:
    """Each tolerance's share in the variance of the limits that parts break.

    Args:
        deviations: By part and tolerance.
        excesses: By part and limit, how far the part is past it; NaN where that is not known.
        failed: The parts whose simulation failed, which counts as one more limit.
        is_noisy: Whether what the tolerances do not explain is noise, which then takes a share.

    Returns:
        Shares of 1 in all, in which a limit counts by how often it is broken. None if no part
        is at fault, or if the parts do not show a cause.
    """
    contributions, total = np.zeros(deviations.shape[1]), 0.0
    for excess in (*excesses.T, failed.astype(float)):
        known = np.isfinite(excess)
        if broken := np.count_nonzero(excess[known] > 0):
            shares = _variance_decomposition(deviations[known], excess[known])
            shares /= 1.0 if is_noisy else shares.sum() + 1e-300
            contributions += (weight := broken / known.sum()) * shares
            total += weight if is_noisy or shares.any() else 0.0
    return contributions / total if contributions.any() else None


def _variance_decomposition(deviations: Floats, values: Floats) -> Floats:
    """Shares of the variance by additive quadratic regression, or linear with few samples.

    They are all 0 if the samples are fewer still, or if the values do not follow the deviations.
    """
    from scipy.special import fdtrc

    count, width = deviations.shape
    degree = min(2, count // (_SAMPLES_PER_TERM * (width + 1)))
    if not (degree and np.ptp(values)):
        return np.zeros(width)
    scaled = (deviations - deviations.mean(axis=0)) / (deviations.std(axis=0) + 1e-300)
    terms = scaled[:, :, None] ** np.arange(1, degree + 1)
    terms -= terms.mean(axis=0)
    centred = (values - values.mean()) / np.ptp(values)
    weights = np.linalg.lstsq(terms.reshape(count, -1), centred, rcond=None)[0]
    residual = np.var(centred - terms.reshape(count, -1) @ weights)
    df_model, df_residual = width * degree, count - width * degree - 1
    statistic = (np.var(centred) / (residual + 1e-30) - 1) * df_residual / df_model
    if fdtrc(df_model, df_residual, statistic) > _SIGNIFICANCE:  # the F-test
        return np.zeros(width)
    variances = (terms * weights.reshape(width, degree)).sum(axis=2).var(axis=0)
    return variances / np.var(centred)
