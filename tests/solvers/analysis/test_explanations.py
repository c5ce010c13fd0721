"""Reasons, the worth of capacity and the service curve, against enumeration and solving again."""

import numpy as np
import pytest
from pytest import approx

from basestock import network_from_arrays, solve
from basestock.solvers.analysis import alternatives
from basestock.solvers.analysis.sensitivity import TARGETS, capacity_values, service_curve
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.settings import Search
from basestock.solvers.runtime.tuning import Tuning
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.planning.from_tables import shares_on
from benchmarks.instances import instance, with_warehouse

from oracles import markov_costs
from sampling import sampled


def planned(data, **options):
    network = network_from_arrays(**data)
    plan = solve(network, effort=0.3, **options)
    shares = shares_on(network, plant_shares(plan.allocation))
    return plan, CostEvaluator(network, plan.model, plan.queue), shares


@pytest.mark.parametrize("seed", sampled(range(3), quick=1))
@pytest.mark.parametrize("options", [{"sourcing": "single"}, {"stock": "central"}], ids=str)
def test_the_cost_of_a_move_and_its_parts(options, seed):
    data, central = with_warehouse(instance(3, 7, 0.6, seed)), "stock" in options
    _, evaluator, shares = planned(data, **options)
    found, base = alternatives.alternatives(evaluator, shares), shares.reshape(7, 3)
    priced = {
        **data,
        **{k: data[k] if central else data[k][:, None] for k in ("holding_cost", "backorder_cost")},
    }

    def cost(trial, only=None):
        """With `only`, the other products still load the plants, but their stock is free."""
        free = np.where(np.arange(7) == only, 1, 1e-12).reshape(priced["holding_cost"].shape)
        terms = (
            {}
            if only is None
            else {k: priced[k] * free for k in ("holding_cost", "backorder_cost")}
        )
        return markov_costs({**priced, **terms}, trial[None], central, 0.98)[0]

    def moved(product, source, target, amount):
        trial = base.copy()
        trial[product, [source, target]] += -amount, amount
        return trial

    assert len(found.target) >= 4
    for k, product in enumerate(found.target // 3):
        source, target = found.source[k] % 3, found.target[k] % 3
        after = moved(product, source, target, found.share[k])
        assert found.total[k] == approx(cost(after) - cost(base), abs=1e-6)
        assert found.total[k] - found.congestion[k] == approx(
            cost(after, product) - cost(base, product), abs=1e-6
        )
        assert found.production[k] == approx(
            ((after - base) * data["unit_cost"] * data["demand_rate"][:, None]).sum()
        )
        whole = moved(product, source, 3 - source - target, base[product, source])
        assert found.total[k] <= cost(whole) - cost(base) + 1e-6
        if not central:
            assert (found.pooling[k], found.total[k] > -1e-6) == (0, True)


def test_splitting_a_product_between_like_plants_costs_pooling():
    data = {
        "demand_rate": [6, 5],
        "production_rate": [10, 10],
        "unit_cost": 1,
        "holding_cost": 1,
        "backorder_cost": 9,
    }
    _, evaluator, shares = planned(data)
    found = alternatives.alternatives(evaluator, shares)
    assert (found.share < 1).all()  # neither fits whole beside the other
    assert (found.pooling > 0).all()


@pytest.mark.long
def test_first_order_congestion_is_close_where_products_are_small():
    plan, evaluator, shares = planned(instance(3, 240, 0.8), sourcing="single")
    exact = alternatives.alternatives(evaluator, shares)
    tuning = Tuning(exact_alternatives_effort=0)
    hurried = CostEvaluator(evaluator.network, plan.model, plan.queue, tuning=tuning)
    rough = alternatives.alternatives(hurried, shares)
    assert (exact.exact, rough.exact) == (True, False)
    assert np.abs(rough.total - exact.total).mean() < 0.05 * exact.total.mean()


@pytest.mark.parametrize(
    ("seed", "options"),
    sampled(
        [
            (1, {"sourcing": "single"}),
            (2, {"base_stock": "continuous"}),
            (3, {"base_stock": "continuous", "max_utilisation": 0.72}),
        ],
        quick=1,
    ),
)
def test_the_worth_of_capacity_agrees_with_solving_from_scratch(seed, options):
    data = instance(3, 5, 0.7, seed)
    plan, evaluator, shares = planned(data, gap=1e-6, **options)
    values = capacity_values(evaluator, shares, plan.queue, Search())
    quicker = (
        {**data, "production_rate": data["production_rate"] * (1 + 0.01 * row)} for row in np.eye(3)
    )
    truth = np.array(
        [plan.total_cost - planned(d, gap=1e-6, **options)[0].total_cost for d in quicker]
    )
    assert values.solved_again == approx(truth, abs=0.05 * truth.max())
    assert values.estimate == approx(truth, abs=0.12 * truth.max())


def test_the_service_curve_of_one_queue_is_the_geometric_one():
    data = {
        "demand_rate": [0.9],
        "production_rate": [1],
        "unit_cost": 0,
        "holding_cost": 2,
        "backorder_cost": 5,
    }
    plan, evaluator, shares = planned(data)
    level = np.ceil(np.log1p(-np.array(TARGETS)) / np.log(0.9))
    on_hand = level - 9 * (1 - 0.9**level)
    assert service_curve(evaluator, shares, plan.queue) == approx(
        np.column_stack([1 - 0.9**level, 2 * on_hand, on_hand])
    )
