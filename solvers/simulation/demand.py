"""Order lines: generated from the estimates, or replayed from history."""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import History, Lines, Network


def _joined(parts: list[Lines]) -> Lines:
    time, quantity = np.concatenate([p.time for p in parts]), [p.quantity for p in parts]
    return Lines(time, np.concatenate([p.customer for p in parts]), np.concatenate(quantity))


def unit_mean_gamma(scv: Floats | float, size: int, rng: np.random.Generator) -> Floats:
    shape = 1 / np.maximum(scv, 1e-12)
    return np.asarray(rng.standard_gamma(shape, size) / shape)


def generate(net: Network, products: Ints, horizon: float, rng: np.random.Generator) -> Lines:
    """Each product's lines are a stationary renewal process with gamma gaps."""
    first = np.searchsorted(net.customers.product, np.arange(len(net.products) + 1))
    parts = [Lines(np.empty(0), np.empty(0, np.intp), np.empty(0))]
    for i in products:
        gap, scv = net.lots.mean[i] / net.demand_rate[i], max(net.arrival_scv[i], 1e-12)
        # The gap that covers time 0 is drawn in proportion to its length.
        time = rng.random(1) * rng.gamma(1 / scv + 1, scv) * gap
        while time[-1] < horizon:
            count = (horizon - time[-1]) / gap
            gaps = gap * unit_mean_gamma(scv, int(count + 3 * np.sqrt(count * scv)) + 5, rng)
            time = np.concatenate([time, time[-1] + np.cumsum(gaps)])
        time = time[: np.searchsorted(time, horizon)]
        mix = np.cumsum(net.customers.rate[first[i] : first[i + 1]]) / net.demand_rate[i]
        customer = np.full(len(time), first[i])
        if len(mix) > 1:
            customer += np.searchsorted(mix[:-1], rng.random(len(time)))
        sample = net.lots.samples[i]
        parts.append(Lines(time, customer, sample[rng.integers(len(sample), size=len(time))]))
    return _joined(parts)


def replay(net: Network, history: History, laps: int, rng: np.random.Generator) -> Lines:
    """The history, end to end `laps` times.

    Where the plan's rate is not the history's, real lines are dropped at random, or generated
    ones added, until it is.
    """
    real, covered = history.lines, net.history_coverage
    time = (real.time + history.length * np.arange(laps)[:, None]).ravel()
    time += history.time_resolution * rng.random(len(time))
    repeated = Lines(time, np.tile(real.customer, laps), np.tile(real.quantity, laps))
    if np.all(covered == 1):
        return repeated
    short = np.unique(net.customers.product[covered < 1])
    made_up = generate(net, short, laps * history.length, rng)
    parts = []
    for lines, chance in ((repeated, 1 / np.maximum(covered, 1)), (made_up, 1 - covered)):
        kept = rng.random(len(lines.time)) < chance[lines.customer]
        parts.append(Lines(lines.time[kept], lines.customer[kept], lines.quantity[kept]))
    return _joined(parts)


def with_rate_error(
    net: Network, history: History, lines: Lines, rng: np.random.Generator
) -> Lines:
    """The lines, were the true rates other values that the history allows.

    Each quarter, every product's quantities are scaled by a draw from its own rate's error, and
    all by a draw from the error of the total load, as its month-to-month swings show that.
    """
    product, real = net.customers.product, history.lines
    work = (
        real.quantity
        * np.minimum.reduceat(net.process_time, net.first_pair[:-1])[product[real.customer]]
    )
    age = ((history.length - real.time) / (30 * history.day) - 1e-9).astype(np.intp)
    months = int(history.length / (30 * history.day))
    loads = np.bincount(age, work, months)[:months]
    if months > 1 and loads.any():
        common = loads.var(ddof=1) / loads.mean() ** 2 / months
    else:  # too short to show swings, so allow what chance alone would give
        common = np.sum(work**2) / max(work.sum() ** 2, 1e-300)
    quarter = (lines.time / (91 * history.day)).astype(np.intp)
    sigma = np.sqrt(np.log1p(np.append(net.rate_variance, common)))
    draws = np.exp(
        sigma * rng.standard_normal((quarter.max(initial=0) + 1, len(sigma))) - sigma**2 / 2
    )
    factor = draws[quarter, product[lines.customer]] * draws[quarter, -1]
    return Lines(lines.time, lines.customer, lines.quantity * factor)
