"""The season and the trend that all the series share.

The logarithm of a portfolio index is described by a structural time series model: a level that
wanders, a slope, passing waves, a fixed yearly season, and noise. Each candidate gives these parts
different sizes. The candidates are averaged, with weights that follow from how well each forecast
every month from the months before it. That is Bayesian model averaging.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.special import logsumexp

from basestock.solvers.problem.arrays import Bools, Floats

YEAR = 12

# The variance of each part that the candidates try, as a multiple of the variance of the noise.
WANDERS = (0.0, 0.05, 1.0)
SLOPES = (0.0, 0.5)
WAVES = (0.0, 2.0)
SEASONS = (0.0, 1.0, 5.0, 30.0, 200.0)
# The prior chance of each part being absent. The other sizes share the rest equally.
CHANCE_ABSENT = 0.75
# A wave keeps this share of its height from one month to the next.
WAVE_PERSISTENCE = 0.6
# The slope fades by this factor in each coming month, as in a damped trend.
DAMPING = 0.9
# No series counts as steadier than this squared coefficient of variation, so none rules the index.
LEAST_SCV = 0.1


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The factors by which the demand of every series moves. Only their ratios matter.

    Attributes:
        season: By past and then coming month, the seasonal index.
        held_out_season: By past month, the index as estimated without that month.
        trend: Entry [s, t] is the factor for month s, as estimated from the months before t. The
            rows cover the past and coming months. The last column uses all the past months.
        seasonal: Whether the data show a season.
        trending: Whether the data show a slope.
    """

    season: Floats
    held_out_season: Floats
    trend: Floats
    seasonal: bool
    trending: bool


def portfolio(rates: Floats, on_sale: Bools, horizon: int) -> Portfolio:
    """Estimate the shared season and trend of `rates`, which is by series and month."""
    months = rates.shape[1]
    index = _log_index(rates, on_sale)
    season, held_out, seasonal = _season(index)
    season = season[np.arange(months + horizon) % YEAR]
    trend, trending = _trend(index - season[:months], horizon)
    return Portfolio(np.exp(season), np.exp(held_out), np.exp(trend), seasonal, trending)


def _log_index(rates: Floats, on_sale: Bools) -> Floats:
    """By month, the logarithm of demand against the usual demand of the series then on sale.

    Demand is fitted as a level for each series times an index for each month. So a launch does not
    look like growth, and the units of each series do not matter.
    """
    sold, present = rates * on_sale, on_sale.astype(float)
    total, months = sold.sum(axis=1), np.maximum(present.sum(axis=1), 1)
    index = np.ones(rates.shape[1])
    for _ in range(4):
        exposure = np.maximum(present @ index, 1e-9)
        level = np.where(total > 0, total / exposure, 1.0)
        # A series is weighted by how little it varies around the index. One further month, with an
        # scv of 1, keeps a very short series from looking steady.
        scv = (sold**2 @ (1 / index) / level**2 - exposure + 1) / months
        weight = np.where(total > 0, 1 / np.maximum(scv, LEAST_SCV), 0.0)
        # The added half is about half an order. It keeps the logarithm finite in an empty month.
        index = ((weight / level) @ sold + 0.5) / (weight @ present + 0.5)
    return np.asarray(np.log(index) - np.log(index).mean())


@dataclass(frozen=True, eq=False)
class _Candidates:
    """The candidate models for a given number of months. Arrays are indexed by candidate first.

    Attributes:
        sizes: The variances of the wander, slope, waves and season.
        log_prior: The logarithm of the prior chance.
        whiten: The matrix that turns the index into its one-month-ahead errors, each divided by
            its standard deviation. It is the inverse of the Cholesky factor of the covariance.
    """

    sizes: Floats
    log_prior: Floats
    whiten: Floats

    def log_weights(self, index: Floats) -> Floats:
        """The logarithm of prior times likelihood, with the size of the noise integrated out."""
        months = len(index)
        whiten = self.whiten[:, :months, :months]
        squares = ((whiten @ index) ** 2).sum(axis=1) + 1e-12
        spread = np.log(np.diagonal(whiten, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(self.log_prior + spread - (months - 1) / 2 * np.log(squares))


@lru_cache(maxsize=8)
def _candidates(years: int, seasons: tuple[float, ...]) -> _Candidates:
    grids = (WANDERS, SLOPES, WAVES, seasons)
    sizes = np.array(list(product(*grids)))
    others = np.array([max(len(grid) - 1, 1) for grid in grids])
    log_prior = np.log(np.where(sizes == 0, CHANCE_ABSENT, (1 - CHANCE_ABSENT) / others)).sum(1)
    month = np.arange(years * YEAR, dtype=float)
    parts = np.concatenate([_trend_covariances(month, month), [_season_covariance(month, month)]])
    # The constant stands for a starting level about which nothing is known.
    covariance = np.tensordot(sizes, parts, 1) + np.eye(len(month)) + 1e5
    return _Candidates(sizes, log_prior, np.linalg.inv(np.linalg.cholesky(covariance)))


def _trend_covariances(rows: Floats, columns: Floats) -> Floats:
    """The covariances between two lists of months, for a wander, a slope and waves of size 1."""
    s, t = rows[:, None], columns[None, :]
    return np.array([np.minimum(s, t), s * t, WAVE_PERSISTENCE ** np.abs(s - t)])


def _season_covariance(rows: Floats, columns: Floats) -> Floats:
    """The covariance of a season that is mostly smooth, but may single out a month."""
    harmonic = np.arange(1, YEAR // 2 + 1)
    power = harmonic**-1.5
    angle = 2 * np.pi / YEAR * (rows[:, None] - columns[None, :])
    return np.asarray(np.cos(angle[..., None] * harmonic) @ (power / power.sum()))


def _season(index: Floats) -> tuple[Floats, Floats, bool]:
    """The log season by month of the year, the same by past month without it, and if it is real."""
    months = len(index)
    none = np.zeros(YEAR), np.zeros(months), False
    if months <= YEAR:
        return none
    models = _candidates(-(-months // YEAR), SEASONS)
    seasonal = models.sizes[:, -1] > 0
    # One year cannot tell a season from a wave, so only the later months count as evidence for it.
    log_weights, first_year = models.log_weights(index), models.log_weights(index[:YEAR])
    for group in (seasonal, ~seasonal):
        log_weights[group] += logsumexp(models.log_prior[group]) - logsumexp(first_year[group])
    weights = np.exp(log_weights - logsumexp(log_weights))
    if weights[seasonal].sum() < 0.5:
        return none

    whiten = models.whiten[seasonal, :months, :months]
    inverse = whiten.transpose(0, 2, 1) @ whiten
    pull = inverse @ index
    shape = _season_covariance(np.arange(YEAR, dtype=float), np.arange(months, dtype=float))
    size = (weights * models.sizes[:, -1])[seasonal]
    season = shape @ (size @ pull)
    # Leaving a month out has a closed form in the inverse of the covariance.
    of_year = np.arange(months) % YEAR
    own = (shape[of_year] * inverse).sum(axis=2) * pull / np.diagonal(inverse, axis1=1, axis2=2)
    return season, season[of_year] - size @ own, True


def _trend(index: Floats, horizon: int) -> tuple[Floats, bool]:
    """The logarithm of `Portfolio.trend` for an index with no season, and if it has a slope."""
    months = len(index)
    models = _candidates(-(-months // YEAR), (0.0,))
    log_weights = models.log_weights(index)
    weights = np.exp(log_weights - logsumexp(log_weights))
    whiten = models.whiten[:, :months, :months]
    past, every = np.arange(months, dtype=float), np.arange(months + horizon, dtype=float)
    parts = _trend_covariances(every, past)
    parts[1, months:] = (months - 1 + np.cumsum(DAMPING ** np.arange(horizon)))[:, None] * past
    # Each month's forecast error revises the estimate for every month.
    errors = whiten * (weights[:, None] * (whiten @ index))[:, :, None]
    revisions = (parts @ np.tensordot(models.sizes[:, :3].T, errors, 1).transpose(0, 2, 1)).sum(0)
    trend = np.pad(revisions.cumsum(axis=1), ((0, 0), (1, 0)))
    return trend - trend[:months].mean(axis=0), bool(weights[models.sizes[:, 1] > 0].sum() > 0.5)
