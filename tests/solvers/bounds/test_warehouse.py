"""The parts of a warehouse's bound, each against a direct calculation."""

import numpy as np
import pytest

from basestock.solvers.bounds import slices
from basestock.solvers.bounds.central_stock import CentralStockBound, Typical, grid_of_means
from basestock.solvers.bounds.geometric_sums import GeometricSumCosts

from oracles import cost_of_slices


def best_cost(means, h, b):
    """Convolve the geometric distributions, and try every level."""
    units = np.arange(600)
    chances = (units == 0).astype(float)
    for u in means:
        chances = np.convolve(chances, (u / (1 + u)) ** units / (1 + u))[: len(units)]
    net = units[:200, None] - units
    return (np.maximum(h * net, -b * net) @ chances).min()


@pytest.mark.parametrize("terms", [2, 3, 12])
def test_no_sum_of_geometrics_costs_less_than_its_cell_and_most_cost_little_more(terms):
    rng, count, edges = np.random.default_rng(terms), 60, np.linspace(0, 1, 65)
    mean, b = rng.choice([0.1, 0.4, 1, 3, 10], (count, 1)), np.exp(rng.uniform(-1, 5, count))
    table = GeometricSumCosts(mean, edges, np.ones(count), b, terms, 160)(np.arange(count))
    ratios = []
    for row in range(count):
        parts = rng.dirichlet(np.full(terms, rng.choice([0.1, 0.5, 3])))
        cell = np.searchsorted(edges[1:-1], parts @ parts)
        ratios.append(table[row, 0, cell] / best_cost(mean[row] * parts, 1, b[row]))
    assert max(ratios) <= 1 + 1e-9
    assert np.median(ratios) > 0.97


def test_the_slices_never_charge_more_than_a_share_costs():
    rng, share = np.random.default_rng(0), np.linspace(0, 1, 401)
    for _ in range(50):
        start, slope = rng.exponential(1, (2, 4, 1)) ** 2
        exact, at_ends = ((start + slope * x).min(axis=0) for x in (share, slices.ENDS))
        charged = cost_of_slices(share, slices.slopes(at_ends[:, None]))
        assert np.all(charged <= share * exact + 1e-12)
        assert charged[-1] == pytest.approx(exact[-1])


def test_the_planes_come_close_to_a_cost_that_is_concave_already():
    """A normal Q costs in proportion to √(m + v). There are eight plants."""
    typical, edges = Typical(np.array([0.3, 2, 40]), np.full(3, 0.4)), np.linspace(0, 1, 65)
    mean = grid_of_means(np.full(3, 0.01), typical.mean, 160)

    def cost(rows):
        m = mean[rows, :, None]
        return np.sqrt(m + np.maximum(edges[:-1], 1 / 8) * m**2)

    phi, share = CentralStockBound(mean, edges, typical, cost), np.array([0.5, 0.3, 0.2])
    for product, middle in enumerate(typical.mean):
        whole = middle * np.array([1, 1.2, 0.8])
        counted = cost_of_slices(share, phi(np.full(3, product), whole, whole**2)).sum()
        assert 0.85 < counted / np.sqrt(share @ whole + share**2 @ whole**2) <= 1
