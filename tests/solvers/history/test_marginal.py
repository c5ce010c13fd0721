"""The reasons and capacity values of a plan from history, against pricing the change in full."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from basestock.params import load_params
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.history import marginal
from basestock.solvers.history.caution import DEFAULT_CAUTION
from basestock.solvers.history.planner import HistoryPlanner
from basestock.solvers.programmes.convex_load import LOADS
from basestock.solvers.search.initial import load_limits
from basestock.tasks.in_memory import estimate_workspace
from basestock.tasks.planning.network import assemble

from past_orders import swinging


def planner_of(net, model):
    return HistoryPlanner(CostEvaluator(net, model, "general"), "general", 0, DEFAULT_CAUTION)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = swinging(tmp_path_factory.mktemp("marginal"), speed=0.85)
    params = load_params(folder, ["model.stock_levels=history"])
    net, model = assemble(estimate_workspace(folder, params), params), params.model
    evaluator, planner = CostEvaluator(net, model, "general"), planner_of(net, model)
    shares = planner.propose(load_limits(evaluator))[0]
    costs = marginal.allocation_costs(evaluator, 0)
    return SimpleNamespace(
        net=net, model=model, evaluator=evaluator, planner=planner, shares=shares, costs=costs
    )


def after_each(moves, shares):
    for source, target, share in zip(moves.source, moves.target, moves.share, strict=True):
        moved = shares.copy()
        moved[[source, target]] += -share, share
        yield moved


def simple_cost(case, shares, speed=1.0):
    loads = np.bincount(case.net.facility, shares * case.costs.load) / speed
    congestion = sum(map(np.interp, loads, [LOADS] * len(loads), case.costs.congestion))
    return shares @ (case.costs.production + case.costs.stock) + congestion


def test_the_costs_are_those_by_which_the_plan_was_proposed(case):
    for name, values in vars(case.planner.costs).items():
        assert getattr(case.costs, name) == approx(values), name


def test_a_move_fits_and_costs_the_difference_between_the_two_allocations(case):
    moves = marginal.alternatives(case.evaluator, case.costs, case.shares)
    moved = list(after_each(moves, case.shares))
    assert len(moved) >= 6
    assert all((case.net.utilisation(m) <= case.model.max_utilisation).all() for m in moved)
    before = simple_cost(case, case.shares)
    assert moves.total == approx([simple_cost(case, m) - before for m in moved])
    assert moves.total.min() > -1e-6 * before  # the plan is the cheapest by these costs


def test_only_the_offered_pairs_are_moved_to(case):
    offered = case.net.facility == 2
    moves = marginal.alternatives(case.evaluator, case.costs, case.shares, offered)
    assert set(case.net.facility[moves.target]) == {2}


def test_extra_costs_follow_a_full_replay_of_each_move(case):
    moves = marginal.alternatives(case.evaluator, case.costs, case.shares)
    before = case.planner.price(case.shares).evaluation
    after = [case.planner.price(moved).evaluation for moved in after_each(moves, case.shares)]
    full = np.array([each.total_cost - before.total_cost for each in after])
    assert np.corrcoef(moves.total, full)[0, 1] > 0.9
    assert np.abs(moves.total - full).sum() < 0.75 * np.abs(full).sum()


def test_capacity_values_price_a_faster_plant(case):
    values = marginal.capacity_values(case.evaluator, case.costs, case.shares)
    before = simple_cost(case, case.shares)
    faster = [simple_cost(case, case.shares, 1 + 0.01 * one) for one in np.eye(3)]
    assert values.estimate == approx(before - np.array(faster))
    assert (values.solved_again >= values.estimate).all()


def test_capacity_values_follow_a_full_replay_with_a_faster_plant(case):
    values = marginal.capacity_values(case.evaluator, case.costs, case.shares)

    def cost(plant, speed):
        times = case.net.process_time / np.where(case.net.facility == plant, speed, 1)
        planner = planner_of(replace(case.net, process_time=times), case.model)
        return planner.price(case.shares).evaluation.total_cost

    # A step of 1% would be lost in the noise of the replay.
    full = np.array([(cost(plant, 1) - cost(plant, 1.1)) / 10 for plant in range(3)])
    assert np.argmax(values.estimate) == np.argmax(full)
    assert 1 / 3 < values.estimate.sum() / full.sum() < 3
