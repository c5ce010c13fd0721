"""The formulas for batches agree with enumeration and with simulation."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from batch_plans import works
from pytest import approx
from scipy import stats

from basestock.solvers.batching.formulas import evaluate_batches
from basestock.solvers.batching.merging import with_merged_lines
from basestock.solvers.batching.sizing import size_batches
from basestock.solvers.batching.streams import Shop
from basestock.solvers.calibration.curves import GRID, ServiceCurves
from basestock.solvers.inventory.reorder_point import BatchDeficit, mean_over_steps
from basestock.solvers.problem.settings import Model
from basestock.tasks.planning.batch_check import job_rate_range


@pytest.mark.parametrize(
    ("batch", "size", "mean", "dispersion"),
    [
        (1, 1, 3, 1.001),
        (5, 1, 3, 2),
        (12, 6, 2, 1.001),
        (6, 4, 9, 3),
        (1, 0.25, 8, 2),
        (300, 1, 900, 4),
        (2, 1, 900, 4),
        (40, 1, 0.01, 1.001),
    ],
)
def test_the_deficit_is_a_uniform_plus_a_negative_binomial(batch, size, mean, dispersion):
    grain = np.gcd(4 * batch, int(4 * size)) / 4
    lines = stats.nbinom.pmf(np.arange(2000), mean / (dispersion - 1), 1 / dispersion)
    mass = np.kron(lines, np.eye(round(size / grain))[0])
    mass = np.convolve(mass, np.ones(round(batch / grain)) * grain / batch)
    units = grain * np.arange(len(mass))
    levels = np.arange(units[mass > 1e-9].max() + size + 1)
    net_stock = levels[:, None] - units
    backorders, fill_rate = (-net_stock).clip(0) @ mass, net_stock.clip(0, size) @ mass / size

    by_case = np.array([[[mean * size]], [[mean * dispersion * size**2]], [[size]], [[1]]])
    deficit = BatchDeficit(*np.array([[batch], [grain], [size]]), *by_case)
    coarse = mean > 100  # such a curve is tabulated at fewer places than it has steps
    assert deficit.mean == approx(mass @ units)
    assert deficit.backorders(levels[None])[0] == approx(backorders, abs=0.1 if coarse else 1e-4)
    for k in range(0, len(levels), len(levels) // 25 + 1):
        assert deficit.fill_rate(levels[[k]]) == approx(fill_rate[k], abs=0.03 if coarse else 1e-4)

    cost = net_stock.clip(0) @ mass + 9 * backorders
    cheapest, for_target = (
        int(deficit.best_level(*np.array(terms)[:, None])[0]) for terms in ((1, 9, 0), (1, 0, 0.93))
    )
    assert cost[cheapest] == approx(cost.min(), rel=0.002)
    assert fill_rate[for_target] == approx(
        fill_rate[fill_rate >= 0.93][0], abs=0.01 * coarse + 1e-9
    )


def test_the_mean_over_steps_is_that_of_the_curve_at_each_place():
    grid, rng = np.array([0.0, 1, 2, 4, 8, 9]), np.random.default_rng(0)
    values, start = rng.normal(size=(3, 6)), rng.integers(-5, 12, (3, 20)) * 1.0
    count, step = np.array([1, 4, 30]), np.array([1, 1, 0.5])
    found = mean_over_steps(grid, values, start, count, step)
    for row, curve in enumerate(values):
        places = start[row, :, None] + step[row] * np.arange(count[row])
        extended = np.interp(places, grid, curve) + places.clip(None, 0) * (curve[1] - curve[0])
        assert found[row] == approx(extended.mean(axis=1))


@pytest.mark.parametrize("batch", [1, 7, 60, 900])
def test_batched_curves_are_the_mean_over_the_positions(batch):
    def figures(level):
        """Units on order are exponential with a mean of 20, and each line is tiny."""
        return 1 - np.exp(-level / 20), 20 * np.exp(-level / 20)

    served, waiting = figures(300 * GRID[None])
    plain = ServiceCurves(np.array([300.0]), np.array([20.0]), served, served**2, waiting / 20)
    curves = plain.batched(np.array([batch], float))
    for reorder_point in (-1, 0, 10, 45):
        positions = reorder_point + 1 + np.arange(batch)
        (served, waiting), level = figures(positions), positions[-1:] * 1.0
        assert curves.at(curves.fill_rate, level) == approx(served.mean(), abs=2e-3)
        assert curves.at(curves.line_fill_rate, level) == approx(np.mean(served**2), abs=2e-3)
        on_hand, backorders = curves.stock(level)
        assert backorders == approx(waiting.mean(), rel=0.01)
        assert on_hand == approx(np.mean(positions - 20 + waiting), rel=0.01, abs=0.01)
        if served.mean() < 0.99:
            assert curves.level_for(curves.fill_rate, served.mean()) == approx(level, abs=0.3)


@pytest.mark.parametrize(
    ("review", "sizes"),
    list(itertools.product([0, 1, 7], [[1], [6], [1, 2, 2, 9], [1] * 20 + [200]])),
)
def test_the_jobs_are_those_of_a_simulated_position(review, sizes):
    error = 0.05 if review else 0.02  # the demand between releases is only fitted by its moments
    rng, count, tried = np.random.default_rng(0), 300_000, np.array([1.0, 5, 12, 50, 170])
    time, units = rng.exponential(1 / 2, count).cumsum(), rng.choice(sizes, count)
    ordered = np.cumsum(np.bincount((time // review).astype(int), units) if review else units)
    net = works([2 * np.mean(sizes)], [1000], order_sizes=[sizes], setup_cost=1)
    streams = Shop(net, Model(review_days=review)).streams(np.array([0]), np.ones(1))
    for batch, rate, size in zip(tried, *(v[0] for v in streams.jobs(tried[None])), strict=True):
        jobs = np.diff(ordered // batch) * batch
        assert rate == approx(np.count_nonzero(jobs) / time[-1], rel=error)
        assert size == approx(jobs @ jobs / jobs.sum(), rel=error)


@pytest.mark.parametrize("scv", [0.2, 1, 4])
@pytest.mark.parametrize("sizes", [[5], [1, 2, 2, 9]])
def test_a_large_batch_is_released_once_for_each_batch_of_demand(scv, sizes):
    net = works([0.2], [1000], order_sizes=[sizes], arrival_scv=scv, setup_cost=1)
    streams = Shop(net, Model(review_days=7)).streams(np.array([0]), np.ones(1))
    assert streams.jobs(np.array([500.0]))[0] == approx([0.2 / 500], rel=1e-9)


@pytest.mark.parametrize("scv", [0.5, 1, 3])
@pytest.mark.parametrize("sizes", [[1], [1, 2, 2, 9]])
@pytest.mark.parametrize("batch", [600, 60_000])
def test_merged_lines_keep_the_mean_and_the_variance_of_demand(scv, sizes, batch):
    net = works([50, 50], [1e4], order_sizes=[sizes] * 2, arrival_scv=scv, setup_cost=1)
    shop = Shop(net, Model())
    sized = replace(size_batches(shop, np.ones(2)), batch=np.array([batch, 4.0]))
    merged = with_merged_lines(shop, sized, evaluate_batches(shop, sized)[0].policy)

    def variance(of):
        """Of the demand in a long time, by the renewal-reward theorem."""
        sample = of.lots.samples[0]
        return of.demand_rate[0] * (
            sample.var() / sample.mean() + of.arrival_scv[0] * sample.mean()
        )

    assert list(merged.demand_rate) == [50, 50]
    assert variance(merged) == approx(variance(net), rel=0.15)
    assert 3 * net.lots.mean[0] < merged.lots.mean[0] <= batch / 12
    assert list(merged.lots.samples[1]) == sizes


@pytest.mark.parametrize("review", [0, 1, 7, 30])
def test_the_checker_accepts_the_jobs_of_any_lumpy_or_bursty_product(review):
    rng, count = np.random.default_rng(review), 60
    sizes = [
        np.ceil(rng.lognormal(3, rng.uniform(0, 2), rng.integers(1, 30))) for _ in range(count)
    ]
    mean = np.array([sample.mean() for sample in sizes])
    rate, scv = mean * rng.lognormal(-2, 2.5, count), rng.lognormal(0, 1, count)
    net = works(rate, [10 * rate.sum()], order_sizes=sizes, arrival_scv=scv, setup_cost=1)
    batches = np.ceil(np.outer(mean, [0.01, 0.3, 1, 3, 10, 100]))
    streams = Shop(net, Model(review_days=review)).streams(np.arange(count), np.ones(count))
    for (i, k), jobs in np.ndenumerate(streams.jobs(batches)[0]):
        point = SimpleNamespace(product=i, batch=batches[i, k], rate=net.demand_rate[i])
        least, most = job_rate_range(net, point, review)
        assert least * (1 - 1e-9) <= jobs <= most * (1 + 1e-9), (i, k)
