"""Customer classes: first come first served or rationing, at factories or a warehouse."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

from basestock import InputError, network_from_tables, solve

from networks import classed
from oracles import cheapest_level, geometric_sum
from sampling import sampled


def test_the_reference_case_with_and_without_rationing():
    network = classed([[0.45, 0.45]], [100, 10])
    rationed, fair = solve(network, classes="rationing"), solve(network)
    assert (rationed.stock["base_stock"][0], list(rationed.rationing["reserve"])) == (25, [0, 2])
    assert rationed.total_cost == approx(25.4598, abs=5e-5)
    assert (fair.stock["base_stock"][0], list(fair.rationing["reserve"])) == (38, [0, 0])
    assert fair.total_cost == approx(38.197, abs=5e-4)
    assert rationed.stock_method == fair.stock_method == "exact"


def markov_chain(rates, b, reserve, level, depth=45):
    """Cost and fill rates of two-class rationing, from the balance equations.

    A state is (stock less class 0's backorders, class 1's backorders).
    """
    states = [(x, y) for x in range(-depth, level + 1) for y in range(depth * (x <= reserve) + 1)]
    index = {state: i for i, state in enumerate(states)}
    flows = sparse.lil_array((len(states), len(states)))
    for (x, y), i in index.items():
        made = (x, y - 1) if y and x == reserve else (x + 1, y)
        low = (x - 1, y) if x > reserve else (x, y + 1)
        for target, rate in (((x - 1, y), rates[0]), (low, rates[1]), (made, 1)):
            if target in index:
                flows[index[target], i] += rate
                flows[i, i] -= rate
    flows[0, :] = 1
    p = spsolve(flows.tocsc(), np.eye(1, len(states))[0])
    x, y = np.array(states).T
    cost = p @ (np.maximum(x, 0) + b[0] * np.maximum(-x, 0) + b[1] * y)
    return cost, [p[x > 0].sum(), p[x > reserve].sum()]


@pytest.mark.parametrize("seed", sampled(range(4), quick=1))
def test_rationing_levels_are_best_in_the_markov_chain(seed):
    rng = np.random.default_rng(seed)
    rates, b = rng.uniform(0.15, 0.33, 2), [rng.uniform(30, 200), rng.uniform(2, 10)]
    plan = solve(classed([rates], b), classes="rationing")
    level, reserve = plan.stock["base_stock"][0], plan.rationing["reserve"][1]
    cost, fill_rates = markov_chain(rates, b, reserve, level)
    assert plan.total_cost == approx(cost, rel=1e-5)
    assert list(plan.rationing["fill_rate"]) == approx(fill_rates, abs=1e-6)
    for more, higher in itertools.product((-1, 0, 1), repeat=2):
        if 0 <= reserve + higher <= level + more:
            assert markov_chain(rates, b, reserve + higher, level + more)[0] >= cost - 1e-9


def test_rationing_meets_each_target_with_the_least_stock():
    rates, targets = [0.3, 0.35], [0.99, 0.8]
    network = classed([rates], targets, column="fill_rate")
    plan = solve(network, classes="rationing")
    level, reserve = plan.stock["base_stock"][0], plan.rationing["reserve"][1]
    assert list(plan.rationing["fill_rate"]) == approx(
        markov_chain(rates, [0, 0], reserve, level)[1]
    )
    assert all(plan.rationing["fill_rate"] >= targets)
    for other in range(level):
        assert any(np.less(markov_chain(rates, [0, 0], other, level - 1)[1], targets))
    fair = solve(network)
    assert fair.stock["base_stock"][0] == np.ceil(np.log(0.01) / np.log(0.65)) > level


def test_priority_follows_the_terms_and_not_the_names():
    plan = solve(classed([[0.3, 0.3, 0.3]], [10, 500, 60]), classes="rationing")
    assert list(plan.rationing["priority"]) == [3, 1, 2]
    assert list(plan.rationing.sort_values("priority")["reserve"].diff()[1:] > 0) == [True, True]


def test_continuous_stock_gives_26_and_34():
    rates, b = np.array([[0.2, 0.3], [0.1, 0.25]]), np.array([80, 6])
    network, slack = classed(rates, b), 1 - rates.sum()
    r = rates.cumsum(axis=1) / (slack + rates.sum(axis=1, keepdims=True))
    rationed = (np.log((1 + np.array([6, 0])) / (1 + b)) / np.log(r)).sum()
    fair = (np.log(1 / (1 + rates @ b / rates.sum(axis=1))) / np.log(r[:, 1])).sum()
    assert solve(network, classes="rationing", base_stock="continuous").total_cost == approx(
        rationed
    )
    assert solve(network, base_stock="continuous").total_cost == approx(fair)


def test_continuous_central_stock_gives_37():
    current = pd.DataFrame({"product": "P0", "facility": ["F0", "F1"], "share": [0.6, 0.4]})
    network = classed([[0.5, 0.9]], [50, 4], plants=(1, 0.8), current=current)
    plan = solve(
        network, stock="central", classes="rationing", base_stock="continuous", effort=0.05
    )
    level = 0
    for rate, ratio in ((0.5, 5 / 51), (1.4, 1 / 5)):
        r = rate * np.array([0.6 / 1, 0.4 / 0.8])
        weights = r * (1 - r[::-1]) / (r - r[::-1])
        level += optimize.brentq(lambda s, r=r, w=weights, g=ratio: w @ r**s - g, 0, 99)
    assert plan.baseline_cost == approx(level, rel=1e-7)


def test_central_fcfs_is_the_dap_c_at_the_mean_backorder_cost():
    plan = solve(classed([[0.4, 1.2]], [100, 20], plants=(1, 1)), stock="central", effort=0.2)
    assert plan.total_cost == approx(cheapest_level(geometric_sum([0.8, 0.8]), 1, 40)[1], rel=1e-6)
    assert plan.allocation["share"].to_numpy() == approx(0.5, abs=0.005)


@pytest.mark.long
def test_each_class_gets_its_own_shares_at_least_as_well_as_a_grid():
    rates, b, plants = np.array([0.7, 0.8]), np.array([200, 4]), np.array([1, 1.1])
    best = np.inf
    for top, rest in itertools.product(np.linspace(0, 1, 41), repeat=2):
        flows = np.array([[top, rest], [1 - top, 1 - rest]]) * rates
        if (flows.sum(axis=1) < 0.95 * plants).all():
            costs = [
                cheapest_level(geometric_sum([flow.sum() / mu], 600), 1, flow @ b / flow.sum())[1]
                for flow, mu in zip(flows, plants, strict=True)
            ]
            best = min(best, sum(costs))
    assert solve(classed([rates], b, plants)).total_cost <= best * 1.0002


def test_single_sourcing_keeps_a_products_classes_together():
    network = classed([[0.3, 0.3], [0.2, 0.4]], [200, 4], plants=(1, 1))
    plan = solve(network, sourcing="single", classes="rationing")
    assert plan.status == "optimal"
    assert list(plan.allocation.groupby("product")["facility"].nunique()) == [1, 1]


def test_a_class_falls_back_from_its_product_row_to_its_own_to_the_products_terms():
    demand = pd.DataFrame({"product": list("AABB"), "customer_class": list("xyxy"), "rate": 0.2})
    network = network_from_tables(
        demand=demand,
        costs=pd.DataFrame({"product": ["A", "B"]}).assign(
            facility="F", unit_cost=1, process_time=1, holding_cost=1, backorder_cost=2
        ),
        classes=pd.DataFrame(
            {"customer_class": "x", "product": [None, "B"], "fill_rate": [0.9, 0.999]}
        ),
    )
    for policy in ("fcfs", "rationing"):
        a, _, b, _ = solve(network, classes=policy).rationing["fill_rate"]
        assert 0.9 <= a < 0.999 <= b


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        ({"make_to_order": True, "classes": "rationing"}, "no stock to ration"),
        ({"make_to_order": True}, "cannot meet a fill rate"),
        ({"base_stock": "continuous", "stock_levels": "simulation"}, "only the formulas"),
        ({"stock_levels": "replay"}, "no orders"),
    ],
)
def test_a_combination_with_no_meaning_is_refused(model, reason):
    with pytest.raises(InputError, match=reason):
        solve(classed([[0.3, 0.3]], [0.99, 0.8], column="fill_rate"), **model)


@pytest.mark.parametrize("queue", sampled(["markov", "mg1", "heavy_traffic", "general"], quick=2))
@pytest.mark.parametrize("stock", sampled(["factory", "central"], quick=1))
@pytest.mark.parametrize("sourcing", sampled(["split", "single"], quick=1))
def test_every_other_combination_gives_a_checked_plan(sourcing, stock, queue):
    """Rationing may always copy first come first served, and stock may always be zero."""
    network = classed([[0.4, 0.3], [0.1, 0.6]], [90, 5], plants=(1, 0.9))
    model = {"sourcing": sourcing, "stock": stock, "queue": queue, "effort": 0.05}
    for base_stock in ("integer", "continuous"):
        model.update(base_stock=base_stock, stock_levels="formula")
        rationed = solve(network, classes="rationing", **model)
        assert rationed.total_cost < solve(network, **model).total_cost
    assert rationed.total_cost < solve(network, make_to_order=True, **model).total_cost


def test_a_target_beside_a_cost_is_near_the_best_and_is_not_called_optimal():
    rates = [0.2, 0.5]
    network = network_from_tables(
        demand=pd.DataFrame({"product": "A", "customer_class": ["x", "y"], "rate": rates}),
        costs=pd.DataFrame({"product": ["A"], "facility": "F", "unit_cost": 0}).assign(
            process_time=1, holding_cost=1, backorder_cost=6
        ),
        classes=pd.DataFrame({"customer_class": ["x"], "fill_rate": 0.95}),
    )
    plan = solve(network, classes="rationing")
    options = [markov_chain(rates, [0, 6], z, s, 30) for s in range(5, 10) for z in range(3)]
    best = min(cost for cost, fill_rates in options if fill_rates[0] >= 0.95)
    assert plan.lower_bound <= best <= plan.total_cost * 1.0001 <= 1.05 * best
    assert plan.status == "feasible"
    with pytest.raises(InputError, match="cannot meet a fill rate"):
        solve(network, make_to_order=True)
