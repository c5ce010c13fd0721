"""The prices of moves, speed and service with batches, against pricing whole plans anew."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from basestock import network_from_arrays
from basestock.solvers.analysis.alternatives import open_routes
from basestock.solvers.analysis.sensitivity import TARGETS
from basestock.solvers.batching.marginal import BatchMargins, service_curve
from basestock.solvers.batching.sizing import size_batches
from basestock.solvers.batching.streams import Shop
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.settings import Model


def network(**changes):
    rng = np.random.default_rng(3)
    data = {
        "demand_rate": rng.uniform(20, 40, 9),
        "unit_cost": rng.uniform(10, 11, (9, 3)),
        "holding_cost": 0.1,
        "fill_rate": 0.95,
        "production_rate": [150, 160, 170],
        "setup_time": 0.2,
        "setup_cost": 10,
    }
    return network_from_arrays(**data | changes)


def margins(net, shares, **rules):
    shop = Shop(net, Model(**rules))
    routes = open_routes(CostEvaluator(net, shop.model, "general"), shares)
    return shop, BatchMargins(shop, shares, *routes)


def in_turn(net):
    return (net.product % 3 == net.facility).astype(float)


@pytest.mark.parametrize("rules", [{}, {"stock": "central", "review_days": 7}])
def test_the_next_best_plant_is_the_cheapest_of_all_whole_moves(rules):
    net = network()
    shares = in_turn(net)
    shop, priced = margins(net, shares, **rules)
    found, now = priced.alternatives(), size_batches(shop, shares).cost
    costs = np.full(len(shares), np.inf)
    for pair in np.flatnonzero(shares == 0):
        moved = np.where(net.product == net.product[pair], np.arange(len(shares)) == pair, shares)
        costs[pair] = size_batches(shop, moved).cost - now
    assert found.total == approx(costs.reshape(9, 3).min(axis=1))
    assert found.total == approx(costs[found.target])
    assert (found.congestion > 0).all()


def test_with_no_queue_a_move_changes_only_the_economic_order_cost():
    setup_cost = np.tile([1000, 4000, 9000], (9, 1))
    net = network(production_rate=[1e7] * 3, setup_time=0, setup_cost=setup_cost, fill_rate=0.999)
    found = margins(net, in_turn(net))[1].alternatives()
    wilson = np.sqrt(2 * net.setup_cost * net.flow * 0.1)
    assert found.lead_time == approx(wilson[found.target] - wilson[found.source], rel=0.02)
    assert found.congestion == approx(0, abs=0.1)


@pytest.mark.parametrize("sourcing", ["single", "split"])
def test_a_product_that_fits_nowhere_moves_only_in_part(sourcing):
    net = network(demand_rate=[40] * 9)
    found = margins(net, in_turn(net), sourcing=sourcing, max_utilisation=0.9)[1].alternatives()
    assert len(found.target) == (9 if sourcing == "split" else 0)
    assert ((found.share > 0) & (found.share < 0.5)).all()


def test_speed_is_worth_what_it_saves_the_whole_plan():
    net = network(production_rate=[110, 130, 170])
    shares = in_turn(net)
    shop, priced = margins(net, shares)
    found, now = priced.capacity_values(2), size_batches(shop, shares).cost
    for plant in range(3):
        faster = replace(net, process_time=net.process_time / (1 + 0.01 * (net.facility == plant)))
        saving = now - size_batches(Shop(faster, shop.model), shares).cost
        assert found.estimate[plant] == approx(saving, rel=0.1)
    tried = np.argsort(-found.estimate)[:2]
    assert (found.solved_again[tried] >= found.estimate[tried]).all()
    assert np.isnan(found.solved_again).sum() == 1


def test_the_service_curve_keeps_the_batches():
    """With no lead time, stock is uniform over a batch, and a level of f × Q serves a share f."""
    net = network(production_rate=[1e9] * 3, setup_time=0)
    curve = service_curve(Shop(net, Model()), in_turn(net), np.full(9, 1000.0))
    assert curve[:, 0] == approx(TARGETS, abs=0.015)
    assert curve[:, 2] == approx(9 * 1000 * curve[:, 0] ** 2 / 2, rel=0.03)
    assert curve[:, 1] == approx(0.1 * curve[:, 2])
