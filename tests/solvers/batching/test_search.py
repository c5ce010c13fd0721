"""The searches for batches and allocations agree with brute force on their own costs."""

import itertools

import numpy as np
import pytest
from batch_plans import random_works, solved
from pytest import approx

from basestock.solvers.batching.allocation import Allocator
from basestock.solvers.batching.plant_model import (
    LOAD,
    OVERLOAD,
    candidates,
    choose_batches,
    tabulate,
)
from basestock.solvers.batching.streams import Shop
from basestock.solvers.bounds.batches import batch_bound
from basestock.solvers.problem.settings import Model
from basestock.solvers.runtime.jit import compiled
from basestock.solvers.runtime.monitor import Monitor


def seeds(quick, count):
    return [pytest.param(k, marks=() if k < quick else pytest.mark.long) for k in range(count)]


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_a_plant_gets_nearly_the_best_columns_of_its_tables(seed):
    review, limit = [0.0, 1.0, 0.0, 7.0][seed % 4], 0.98 if seed % 3 else 0.8
    streams = Shop(random_works(seed, 3, 1), Model(review_days=review)).in_use(np.ones(3))[0]
    tables, rows = tabulate(streams, candidates(streams)[:, 1::2]), np.arange(3)

    def price(columns):
        """A table of one column leaves no choice."""
        only = np.ascontiguousarray(tables[rows, :, columns][:, :, None])
        cost, _, state = compiled(choose_batches)(only, rows, review, 0.0, limit)
        return np.inf if state[OVERLOAD] else cost

    cost, columns, _ = compiled(choose_batches)(tables, rows, review, 0.0, limit)
    assert tables[rows, LOAD, columns].sum() <= limit
    assert cost == approx(price(columns))
    assert cost <= 1.01 * min(map(price, itertools.product(range(24), repeat=3)))


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_the_allocator_finds_the_best_partition(seed):
    net, products = random_works(seed, 5, 3), 5
    allocator = Allocator(Shop(net, Model(sourcing="single", review_days=seed % 4 // 3 * 7)))
    every = [
        np.eye(3)[[*plants]].ravel() for plants in itertools.product(range(3), repeat=products)
    ]
    overload, cost = min(map(allocator.cost, every))
    found = allocator.cost(allocator.best([], 4, 30_000, Monitor()))
    assert found == approx((overload, cost), rel=0.005)


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_the_bound_is_below_the_cost_of_the_plan(seed):
    rules = {"stock": ["factory", "central"][seed // 2 % 2], "review_days": seed // 4 * 7}
    net = random_works(seed)
    found, bound = solved(net, **rules), batch_bound(net, Model(**rules))
    assert found.least_production_cost < bound < found.plan.total_cost
    assert found.lower_bound == approx(bound)
