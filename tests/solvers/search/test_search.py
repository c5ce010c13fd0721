"""The search against enumeration, fine grids and published values."""

from functools import partial

import numpy as np
import pytest
from pytest import approx

from basestock import InfeasibleError, network_from_arrays, solve
from basestock.solvers import solve as solvers
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.settings import Model
from basestock.solvers.runtime.tuning import Tuning
from benchmarks.instances import instance, with_targets, with_warehouse

import oracles
from oracles import markov_costs
from sampling import sampled


def plan_for(data, **options):
    return solve(network_from_arrays(**data), **{"max_utilisation": 1, **options})


def tune(monkeypatch, **numbers):
    monkeypatch.setattr(solvers, "solve", partial(solvers.solve, tuning=Tuning(**numbers)))


@pytest.mark.parametrize(
    ("size", "problem", "cost"),
    sampled(
        [
            ((2, 3, 0.7), "DPP", 6930.609),
            ((2, 3, 0.7), "DAP", 6787.427),
            ((2, 3, 0.7), "DAP-C", 6787.690),
            ((2, 3, 0.9), "DAP", 9053.869),
            ((2, 3, 0.9), "DAP-C", 9074.866),
            ((4, 9, 0.9), "DPP", 16638.681),
        ],
        quick=3,
    ),
)
def test_reference_instances(size, problem, cost):
    data = with_warehouse(instance(*size)) if problem == "DAP-C" else instance(*size)
    options = {"DPP": {"sourcing": "single"}, "DAP-C": {"stock": "central"}}.get(problem, {})
    plan = plan_for(data, **options)
    assert (plan.problem, plan.queue) == (problem, "markov")
    assert plan.total_cost == approx(cost, abs=2e-3)
    assert plan.lower_bound <= cost + 1e-3


@pytest.mark.long
@pytest.mark.parametrize("cap", [1, 0.97])
def test_soft_plants_give_a_cheaper_partition_at_a_high_load(cap, monkeypatch):
    data, rules = instance(15, 150, 0.95, seed=7), {"sourcing": "single", "max_utilisation": cap}
    soft = plan_for(data, effort=0.1, **rules)
    tune(monkeypatch, least_stiffness=1)
    assert soft.total_cost < 0.999 * plan_for(data, effort=0.1, **rules).total_cost


def random_case(seed, plants, products):
    rng = np.random.default_rng(seed)
    data = instance(plants, products, rng.uniform(0.5, 0.9), seed)
    if seed % 3 == 0:  # stock, not production, is most of the cost
        data["unit_cost"] = data["unit_cost"] / 50
    return data, rng.choice([1, 0.92])


@pytest.mark.parametrize("exhaustive", [True, False])
@pytest.mark.parametrize("seed", sampled(range(12), quick=2))
def test_dpp_equals_enumeration(seed, exhaustive, monkeypatch):
    if not exhaustive:
        tune(monkeypatch, subset_dp_effort=0)
    data, cap = random_case(seed, 3, 6)
    data = with_targets(data) if seed % 2 else data
    eligible = np.random.default_rng(seed).random((6, 3)) < 0.85
    eligible[:, seed % 3] = True
    options = oracles.partitions(6, 3)
    best = markov_costs(data, options[(options <= eligible).all((1, 2))], cap=cap).min()
    settings = {"sourcing": "single", "max_utilisation": cap, "effort": 1 if exhaustive else 0.3}
    if np.isinf(best):
        with pytest.raises(InfeasibleError):
            plan_for({**data, "eligible": eligible}, **settings)
        return
    plan = plan_for({**data, "eligible": eligible}, **settings)
    assert plan.total_cost == approx(best, rel=1e-9)
    assert plan.lower_bound <= best * (1 + 1e-9)
    assert plan.status == "optimal"


@pytest.mark.parametrize("central", sampled([False, True], quick=1))
@pytest.mark.parametrize("seed", sampled(range(10), quick=1))
def test_split_plans_are_as_good_as_a_fine_grid(seed, central):
    plants, products, steps = [(2, 2, 250), (2, 3, 40), (3, 2, 20)][seed // 2 % 3]
    data, cap = random_case(seed, plants, products)
    data = with_warehouse(data) if central else data
    data = with_targets(data) if seed % 2 else data
    best = markov_costs(data, oracles.grid(products, plants, steps), central, cap).min()
    plan = plan_for(data, stock="central" if central else "factory", max_utilisation=cap)
    assert plan.total_cost <= best * 1.0002
    assert plan.lower_bound <= best

    shares = plan.allocation.pivot(index="product", columns="facility", values="share")
    shares = shares.reindex(columns=plan.facilities["facility"]).fillna(0).to_numpy()
    assert markov_costs(data, shares[None], central)[0] == approx(plan.total_cost)


@pytest.mark.long
@pytest.mark.parametrize("stock", ["factory", "central"])
@pytest.mark.parametrize("queue", ["heavy_traffic", "general"])
def test_other_queue_models_beat_every_point_of_a_grid(queue, stock):
    data = with_targets(with_warehouse(instance(2, 2, 0.8, seed=4)))
    lots = [[5, 10, 40], [20]] if queue == "general" else None
    network = network_from_arrays(**data, arrival_scv=[2, 0.6], process_scv=0.4, order_sizes=lots)
    evaluator = CostEvaluator(network, Model(stock=stock), queue)
    fitting = (s.ravel() for s in oracles.grid(2, 2, 30))
    best = min(evaluator.total(s) for s in fitting if network.utilisation(s).max() <= 0.98)
    assert solve(network, stock=stock, queue=queue).total_cost <= best * 1.0002


@pytest.mark.parametrize(
    "numbers", [{"branching_effort": -1}, {"move_odds": (1,) * 6}, {"first_waits": (1, np.inf)}]
)
def test_senseless_tuning_is_refused_by_name(numbers):
    with pytest.raises(ValueError, match=next(iter(numbers))):
        Tuning(**numbers)


def test_the_cap_binds_exactly():
    """North is far cheaper, so it is filled to the cap and no further."""
    data = {"demand_rate": [6, 6], "production_rate": [10, 10], "unit_cost": [[1, 90], [1, 80]]}
    plan = plan_for({**data, "holding_cost": 0.1, "backorder_cost": 1}, max_utilisation=0.8)
    assert plan.facilities["utilisation"].to_numpy() == approx([0.8, 0.4])


@pytest.mark.parametrize("products", [8, 20])
def test_free_waiting_is_an_assignment_problem_that_may_fill_plants(products):
    """The cheap plant holds exactly half; it should get the half that gains most."""
    gain = np.random.default_rng(0).permutation(products) + 1.0
    plan = plan_for(
        {
            "demand_rate": np.ones(products),
            "process_time": np.full((products, 2), 2 / products),
            "unit_cost": np.column_stack([np.zeros(products), gain]),
            "holding_cost": 0,
            "backorder_cost": 0,
        },
        sourcing="single",
    )
    assert (plan.status, plan.total_cost) == (
        "optimal",
        approx(np.sort(gain)[: products // 2].sum()),
    )
    assert plan.facilities["utilisation"].to_numpy() == approx([1, 1])
    assert not plan.stock["base_stock"].any()


@pytest.mark.long
def test_a_mid_sized_plan_is_at_least_as_good_as_the_best_known():
    plan = plan_for(instance(10, 50, 0.9), sourcing="single")
    assert plan.lower_bound <= 31563.16
    assert 31207.61 <= plan.total_cost <= 31563.16


@pytest.mark.long
def test_the_same_seed_gives_the_same_plan():
    first, second = (plan_for(instance(4, 12, 0.85), effort=0.2, seed=3) for _ in range(2))
    assert first.allocation.equals(second.allocation)


STOCKED = {"unit_cost": 1, "holding_cost": 1, "backorder_cost": 9}


def conflict(sourcing="split", **data):
    with pytest.raises(InfeasibleError) as caught:
        plan_for({**STOCKED, **data}, sourcing=sourcing)
    assert all(name in str(caught.value) for name in caught.value.facilities)
    return set(caught.value.products), set(caught.value.facilities)


def test_every_bottleneck_is_named_and_nothing_else():
    eligible = [[1, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1]]
    found = conflict(demand_rate=[8, 8, 11, 1], production_rate=[10, 10, 10], eligible=eligible)
    assert found == ({"P1", "P2", "P3"}, {"F1", "F2"})


def test_a_queue_at_exactly_full_load_never_settles():
    assert conflict(demand_rate=[5, 5], production_rate=[10]) == ({"P1", "P2"}, {"F1"})


def test_a_product_too_big_for_any_one_plant_is_named():
    assert conflict("single", demand_rate=[12, 1], production_rate=[10, 10])[0] == {"P1"}


def test_demand_that_fits_only_when_split():
    products, plants = conflict("single", **instance(2, 3, 0.9))
    assert (len(products), len(plants)) == (3, 2)


def failure(sourcing="split", **data):
    with pytest.raises(InfeasibleError) as caught:
        plan_for({**STOCKED, **data}, sourcing=sourcing, max_utilisation=0.9)
    return caught.value


def test_the_conflict_is_smallest_and_the_extra_capacity_is_least():
    """P1 and P2 alone overload F1. P3 adds to it, and P4 can go elsewhere."""
    data = {"demand_rate": [6, 5, 1, 3], "eligible": [[1, 0], [1, 0], [1, 0], [1, 1]]}
    error = failure(**data, production_rate=[10, 10])
    assert (error.proved, error.products, error.facilities) == (True, ("P1", "P2"), ("F1",))
    assert error.extra_capacity == {"F1": approx(12 / 9 - 1)}
    assert "'F1' +33.4%" in str(error)
    assert plan_for({**STOCKED, **data, "production_rate": [13.34, 10]}, max_utilisation=0.9)


def test_a_packing_conflict_names_the_split_that_mends_it():
    error = failure("single", demand_rate=[5.2, 5.1, 5, 0.1], production_rate=[10, 10])
    assert (error.proved, error.products) == (True, ("P1", "P2", "P3"))
    assert sum(error.extra_capacity.values()) == approx(10.1 / 9 - 1)
    assert len(error.splits) == 1


def test_none_found_is_not_called_proved(monkeypatch):
    """Capacity exceeds demand by a hair, which no short search can pack or rule out."""
    tune(monkeypatch, feasibility_work=1, conflict_nodes=1)
    rate = np.random.default_rng(0).uniform(1, 2, 20)
    error = failure("single", demand_rate=rate, production_rate=[rate.sum() / 2.7 * 1.0000001] * 3)
    assert not error.proved
    assert "one may exist" in str(error)


@pytest.mark.long
def test_a_warm_start_is_never_lost():
    data = instance(4, 12, 0.9)
    best = plan_for(data, effort=0.3)
    shares = best.allocation.pivot(index="product", columns="facility", values="share").fillna(0)
    assert plan_for({**data, "current": shares}, effort=0.001).total_cost <= best.total_cost * (
        1 + 1e-9
    )


def test_extra_capacity_respects_single_sourcing():
    error = failure("single", demand_rate=[25], production_rate=[10, 10])
    assert list(error.extra_capacity.values()) == approx([25 / 9 - 1])
