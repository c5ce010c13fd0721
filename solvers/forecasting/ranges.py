"""The range that holds a month's demand four times in five."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from basestock.solvers.problem.arrays import Floats, Ints

TAIL = 0.1
# The errors of a series' group count as this many months of its own.
POOLED_MONTHS = 2.0


def ranges(
    rates: Floats, fitted: Floats, rate: Floats, alpha: Floats, group: Ints
) -> tuple[Floats, Floats]:
    """Return the low and high ends, by series and coming month.

    A month has either no orders or a gamma-distributed demand. The chance of no orders and the
    variance are those of the series' past months and forecast errors. The range always includes
    the forecast, so for a very sparse series it holds more than four months in five.

    Args:
        rates: The demand by series and past month.
        fitted: The forecasts of those months, with NaN where there was none.
        rate: The forecast by series and coming month.
        alpha: By series, its smoothing constant. A level that moves is less sure further ahead.
        group: By series, the number of its group of similar series.
    """
    tested = fitted > 0
    # Recent months count more, since a series' pattern changes over its life.
    weight = tested * 0.95 ** np.arange(rates.shape[1])[::-1]
    past, months = np.where(tested, fitted, 0.0), weight.sum(axis=1)
    squares = (weight * past**2).sum(axis=1)
    scv = (weight * (rates - past) ** 2).sum(axis=1) / np.maximum(squares, 1e-300)
    typical = np.ones(len(rates))
    for number in np.unique(group[months > 0]):
        typical[group == number] = np.median(scv[(group == number) & (months > 0)])
    scv = (months * scv + POOLED_MONTHS * typical) / (months + POOLED_MONTHS)
    scv = scv[:, None] * (1 + alpha[:, None] ** 2 * np.arange(rate.shape[1]))

    ordered = (((weight * (rates > 0)).sum(axis=1) + 0.5) / (months + 0.5))[:, None]
    # This is the scv of a month that has orders. The approximation below fails far above 3.
    size_scv = np.clip((1 + scv) * ordered - 1, np.minimum(scv, 0.1), 3.0)

    def quantile(share: float) -> Floats:
        within = np.clip(1 - (1 - share) / ordered, 1e-12, 1)
        # This is the Wilson-Hilferty approximation to a quantile of the gamma distribution.
        root = 1 - size_scv / 9 + ndtri(within) * np.sqrt(size_scv) / 3
        return np.where(within > 1e-12, rate / ordered * np.maximum(root, 0) ** 3, 0.0)

    return np.minimum(quantile(TAIL), rate), np.maximum(quantile(1 - TAIL), rate)
