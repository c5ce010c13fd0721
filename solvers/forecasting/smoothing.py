"""Follow each series' own level, by a weighted average of exponential smoothing methods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.forecasting.life_cycle import LifeCycle
from basestock.solvers.forecasting.pooling import pooled_weights
from basestock.solvers.forecasting.portfolio import DAMPING
from basestock.solvers.problem.arrays import Floats, Ints

# The smoothing constants of the candidates. With 0, the level is the mean of all months.
ALPHAS = np.array([0.0, 0.1, 0.25, 0.5])
# One further candidate has a damped trend. The priors are those of ALPHAS, and then of that one.
PRIOR = np.array([0.5, 0.25, 0.1, 0.1, 0.05])
# A month is a spike when it exceeds this multiple of the mean of the earlier months with orders.
SPIKE = 3.0


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The forecasts of all the series.

    Attributes:
        fitted: By series and past month, the forecast from the months before it.
        rate: By series and coming month, the forecast.
        weights: By series, the weights of the candidates, in the order of `PRIOR`.
    """

    fitted: Floats
    rate: Floats
    weights: Floats

    @property
    def alpha(self) -> Floats:
        """By series, the mean smoothing constant."""
        return np.asarray(self.weights @ np.append(ALPHAS, ALPHAS[2]))


def smooth(
    rates: Floats, life: LifeCycle, season: Floats, held_out: Floats, trend: Floats, group: Ints
) -> Smoothed:
    """Forecast each series, given its season and the portfolio's trend.

    A level is the discounted sum of demand, over the discounted sum of the factors for season and
    trend. So a month in the low season, which says little about the level, counts for little.

    Args:
        rates: The demand by series and month.
        life: The launches and the dropped series.
        season: The seasonal index by series, for the past and then the coming months.
        held_out: By series and past month, the index as estimated without that month.
        trend: As in `Portfolio`.
        group: By series, the number of its group of similar series.
    """
    months = rates.shape[1]
    month, origin = np.arange(months)[:, None], np.arange(months + 1)
    exposure = _exposure(rates, life) * season[:, :months]
    spikes = _spikes(rates, season[:, :months])
    ordinary = rates - spikes

    def level(demand: Floats, alpha: float) -> Floats:
        discount = np.where(month < origin, (1 - alpha) ** np.maximum(origin - month - 1, 0), 0.0)
        return demand @ discount / np.maximum(exposure @ (discount * trend[:months]), 1e-9)

    # Spikes are spread over all months. They then count in full, but no level chases them.
    spread = level(spikes, 0.0)
    levels = [level(ordinary, alpha) + spread for alpha in ALPHAS]
    # On a straight line, a smoothed level lags by the mean age of its months. So two levels and
    # their lags give a slope.
    age = np.maximum(origin - life.first[:, None], 1)
    slow, fast = (_lag(alpha, months)[age] for alpha in ALPHAS[1:3])
    slope = (levels[2] - levels[1]) / np.maximum(slow - fast, 1.0)
    levels.append(np.maximum(levels[2] + DAMPING * slope * fast, levels[2] / 2))

    factor = held_out * np.diagonal(trend)[:months] * ~life.dropped[:, :-1]
    tested = (life.first[:, None] < month.T) / np.maximum(factor, 0.25 * factor.mean() + 1e-9)
    squares = np.stack([((rates - x[:, :-1] * factor) ** 2 * tested).sum(1) for x in levels], 1)
    # The evidence lies in the months with orders.
    evidence = np.maximum((rates > 0).sum(axis=1, keepdims=True) - 1, 0)
    weights = pooled_weights(-evidence / 2 * np.log(squares + 1e-12), group, PRIOR)

    mixed = np.einsum("ksm,sk->sm", np.array(levels), weights)
    further = np.cumsum(DAMPING ** np.arange(1, len(trend) - months + 1)) - DAMPING
    ahead = mixed[:, -1:] + (weights[:, -1] * slope[:, -1])[:, None] * further
    ahead = np.maximum(ahead, mixed[:, -1:] / 2) * ~life.dropped[:, -1:]
    return Smoothed(
        mixed[:, :-1] * factor, ahead * season[:, months:] * trend[months:, -1], weights
    )


def _exposure(rates: Floats, life: LifeCycle) -> Floats:
    """By series and month, the number of months of demand that the month stands for.

    That is 0 before the first order and 1 after it. The first month with orders also stands for
    the silence before it, as far as that was a usual gap between orders. Without this, a part that
    sells once a year would start at twelve times its true rate.
    """
    months = rates.shape[1]
    month, first = np.arange(months), life.first[:, None]
    later = month > first
    # The usual gap comes from the series that started in the same half of the history.
    gap = np.ones(len(rates))
    early = later & (month <= first + 6)
    for cohort in (life.first == 0, life.first > 0):
        gap[cohort] = (early[cohort].sum() + 1) / ((early & (rates > 0))[cohort].sum() + 1)
    return np.where(month == first, np.minimum(gap, life.first + 1)[:, None], later)


def _spikes(rates: Floats, season: Floats) -> Floats:
    """By series and month, the demand above what earlier months make plausible.

    A second high month in a row is no spike, so a lasting step up is followed.
    """
    adjusted = rates / season
    count = (rates > 0).cumsum(axis=1)[:, :-1]
    usual = adjusted.cumsum(axis=1)[:, :-1] / np.maximum(count, 1)
    limit = np.where(count > 0, np.maximum(SPIKE * usual, adjusted[:, :-1]), np.inf)
    excess: Floats = np.pad(np.maximum(adjusted[:, 1:] - limit, 0), ((0, 0), (1, 0)))
    return excess * season


def _lag(alpha: float, months: int) -> Floats:
    """By the number of months smoothed, from 0, their weighted mean age as seen from the next."""
    age = np.arange(1, months + 1)
    weight = (1 - alpha) ** age
    return np.append(0.0, np.cumsum(weight * age) / np.cumsum(weight))
