"""The season of a single series, over and above that of the portfolio."""

from __future__ import annotations

import numpy as np

from basestock.solvers.forecasting.pooling import pooled_weights
from basestock.solvers.forecasting.portfolio import YEAR
from basestock.solvers.problem.arrays import Bools, Floats, Ints

# The candidates for the correlation between the same month of different years, and their priors.
CORRELATIONS = np.array([0.0, 0.3, 0.6, 0.9])
PRIOR = np.array([0.94, 0.02, 0.02, 0.02])


def own_season(
    rates: Floats, on_sale: Bools, shared: Floats, group: Ints
) -> tuple[Floats, Floats, Bools]:
    """Estimate each series' own seasonal indices, shrunk towards 1.

    Args:
        rates: The demand by series and month.
        on_sale: By series and month, whether the month counts.
        shared: By month, the portfolio's factor.
        group: By series, the number of its group of similar series.

    Returns:
        The index by series and month of the year, where month 0 is the first month of `rates`.
        Then the index by series and past month, estimated without that month. Then, by series,
        whether it has a season of its own.
    """
    series, months = rates.shape
    if months <= YEAR:
        return np.ones((series, YEAR)), np.ones(rates.shape), np.zeros(series, bool)
    # The level is the mean of the nearest twelve months, in which a season cancels out.
    month = np.arange(months)
    start = np.clip(month - YEAR // 2, 0, months - YEAR)
    near = ((month[:, None] >= start) & (month[:, None] < start + YEAR)).astype(float)
    usual = ((rates * on_sale) @ near) / np.maximum((on_sale * shared) @ near, 1e-9) * shared
    counted = on_sale & (usual > 0)
    ratio = np.where(counted, rates / np.maximum(usual, 1e-300), 0.0)

    of_year = np.eye(YEAR)[month % YEAR]
    years = counted @ of_year
    weights = pooled_weights(_log_likelihood(ratio, counted, of_year), group, PRIOR)
    # Two orders that fall in the same month by chance are no season, so sparse series have none.
    seasonal = (weights[:, 0] < 0.5) & ((rates > 0).sum(axis=1) >= YEAR // 2)
    correlation = np.where(seasonal, weights @ CORRELATIONS, 0.0)[:, None]

    def shrunk(excess: Floats, count: Floats) -> Floats:
        return np.asarray(1 + correlation * excess / (1 + (count - 1) * correlation))

    excess = (ratio - 1) * counted
    total = excess @ of_year
    held_out = shrunk(total[:, month % YEAR] - excess, years[:, month % YEAR] - counted)
    return shrunk(total, years), held_out, seasonal


def _log_likelihood(ratio: Floats, counted: Bools, of_year: Floats) -> Floats:
    """By series and candidate correlation, the likelihood of a one-way random effects model.

    It is taken on square roots, which keep one huge order from deciding the matter.
    """
    count = np.maximum(counted.sum(axis=1, keepdims=True), 1)
    root = np.sqrt(ratio)
    deviation = (root - root.sum(axis=1, keepdims=True) / count) * counted
    squares = (deviation**2).sum(axis=1) + 1e-12
    years, sums = counted @ of_year, (deviation @ of_year) ** 2
    # The months with no order in any year agree trivially, so a sparse series has less evidence.
    evidence = np.minimum(2 * (ratio > 0).sum(axis=1) / count[:, 0], 1)
    columns = []
    for correlation in CORRELATIONS:
        spread = 1 + (years - 1) * correlation
        unexplained = (squares - correlation * (sums / spread).sum(axis=1)) / (1 - correlation)
        determinant = (np.log(spread) + (years - 1) * np.log(1 - correlation)).sum(axis=1)
        columns.append(-evidence * (count[:, 0] * np.log(unexplained) + determinant) / 2)
    return np.stack(columns, axis=1)
