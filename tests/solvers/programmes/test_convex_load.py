"""The programme with convex costs of load, against enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from basestock import network_from_arrays
from basestock.solvers.programmes.convex_load import LOADS, allocate, balance


def instance(seed, products, plants):
    rng = np.random.default_rng(seed)
    net = network_from_arrays(
        demand_rate=rng.uniform(1, 3, products),
        unit_cost=rng.uniform(5, 8, (products, plants)),
        process_time=rng.uniform(0.25, 0.4, (products, plants)) * plants / products,
        holding_cost=1,
        backorder_cost=9,
    )
    net = replace(net, opening_cost=rng.uniform(0, 2, products * plants))
    return net, rng.uniform(2, 8, (plants, 1)) * LOADS**3


def allocations(net, steps):
    """Every allocation whose shares are multiples of 1 / `steps`."""
    parts = itertools.product(range(steps + 1), repeat=len(net.facilities))
    rows = [np.array(part) / steps for part in parts if sum(part) == steps]
    return np.reshape(list(itertools.product(rows, repeat=len(net.products))), (-1, len(net.load)))


def loads(net, shares):
    return (shares * net.load) @ np.eye(len(net.facilities))[net.facility]


def cost(net, plant_cost, shares, opening):
    """The plants' costs count 1.2 times the load to which the limits apply."""
    by_plant = zip(1.2 * loads(net, shares).T, plant_cost, strict=True)
    congestion = sum(np.interp(load, LOADS, costs) for load, costs in by_plant)
    opened = shares > 0 if opening else shares
    return shares @ net.production_cost + opened @ net.opening_cost + congestion


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in (1, 2))]
)
@pytest.mark.parametrize("rule", ["none", "limits", "pins"])
@pytest.mark.parametrize(("split", "opening"), [(False, True), (True, False), (True, True)])
def test_no_enumerated_allocation_is_cheaper(seed, rule, split, opening):
    net, plant_cost = instance(seed, *((3, 2) if split else (6, 3)))
    every, limits = allocations(net, 20 if split else 1), np.full(len(net.facilities), np.inf)
    best = every[cost(net, plant_cost, every, opening).argmin()]
    if rule == "limits":  # each rule forbids the best allocation
        limits[loads(net, best).argmax()] = 0.8 * loads(net, best).max()
    if rule == "pins":
        least, most = np.zeros(len(best)), np.ones(len(best))
        least[best[:2].argmin()], most[-2 + best[-2:].argmax()] = (0.3, 0.25) if split else (1, 0)
        net = replace(net, min_share=least, max_share=most)

    def allowed(shares):
        pinned = (shares >= net.min_share - 1e-7) & (shares <= net.max_share + 1e-7)
        return pinned.all(axis=-1) & (loads(net, shares) <= limits + 1e-7).all(axis=-1)

    found = allocate(net, net.production_cost, plant_cost, 1.2 * net.load, split, opening, limits)
    assert allowed(found)
    assert net.share_totals(found) == approx(1)
    assert split or set(found) == {0, 1}
    enumerated = cost(net, plant_cost, every[allowed(every)], opening).min()
    assert cost(net, plant_cost, found, opening) <= enumerated * (1.002 if opening else 1 + 1e-9)


@pytest.mark.parametrize("split", [True, False])
def test_there_is_no_allocation_within_limits_that_are_too_low(split):
    net, plant_cost = instance(0, 3, 2)
    limits = np.full(2, 0.1)
    assert allocate(net, net.production_cost, plant_cost, net.load, split, limits=limits) is None


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("busy", [0.5, 0.9, 1.4])
def test_balancing_is_as_even_as_any_enumerated_allocation(split, busy):
    rates = np.array([5, 4, 3, 3, 2, 1]) * busy
    terms = {"holding_cost": 1, "backorder_cost": 9, "production_rate": [6, 6, 6]}
    net = network_from_arrays(demand_rate=rates, unit_cost=[[5, 6, 9]], **terms)
    evenest = loads(net, allocations(net, 1)).max(axis=1).min()
    step = np.diff(LOADS)[np.searchsorted(LOADS, busy)]
    assert loads(net, balance(net, net.load, split)).max() <= evenest + step + 1e-9


def test_among_even_allocations_balancing_takes_the_cheapest():
    terms = {"holding_cost": 1, "backorder_cost": 9, "production_rate": [5, 5]}
    net = network_from_arrays(demand_rate=[4, 4], unit_cost=[[6, 5], [5, 7]], **terms)
    assert balance(net, net.load) == approx([0, 1, 1, 0])
