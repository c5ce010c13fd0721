import pytest

from basestock import network_from_arrays, solve

BASE = {"demand_rate": [4, 3], "unit_cost": 1, "holding_cost": 1, "backorder_cost": 9}


@pytest.mark.parametrize(
    ("data", "queue", "words"),
    [
        ({}, "markov", "single units"),
        ({"order_sizes": [[10, 30], [20]]}, "general", "lots (20 units on average)"),
        ({"arrival_scv": 3}, "general", "bursts"),
        ({"process_scv": 0.2}, "mg1", "steadier"),
        ({"production_rate": [7.1], "arrival_scv": 2}, "heavy_traffic", "99% full"),
        ({"production_rate": [7.1]}, "markov", "exact"),
    ],
)
def test_the_data_picks_the_queue_model(data, queue, words):
    plan = solve(
        network_from_arrays(**{**BASE, "production_rate": [10], **data}), max_utilisation=1
    )
    assert plan.queue == queue
    assert words in plan.reason
    assert plan.reason.count(". ") == 0


@pytest.mark.parametrize(
    ("sourcing", "stock", "problem"),
    [
        ("split", "factory", "DAP"),
        ("split", "central", "DAP-C"),
        ("single", "factory", "DPP"),
        ("single", "central", "DPP"),
    ],
)
def test_business_rules_pick_the_problem(sourcing, stock, problem):
    plan = solve(network_from_arrays(**BASE, production_rate=[10]), sourcing=sourcing, stock=stock)
    assert plan.problem == problem
    assert set(plan.stock["location"]) == {"central" if stock == "central" else "F1"}


@pytest.mark.parametrize("queue", ["markov", "heavy_traffic"])
def test_a_model_forced_on_data_that_it_does_not_fit_warns(queue):
    network = network_from_arrays(**BASE, production_rate=[10], order_sizes=[[50], [50]])
    assert any(queue in warning for warning in solve(network, queue=queue).warnings)
