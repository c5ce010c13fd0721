"""Set a plan's final stock levels and reserves by formula, from a simulation or from a replay."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from basestock.solvers.calibration.overall import within_goals
from basestock.solvers.calibration.responses import PathResponse, Response
from basestock.solvers.calibration.sample_path import best_levels
from basestock.solvers.calibration.targets import Goals
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.evaluation.solution import Evaluation, evaluate, units_on_order
from basestock.solvers.problem.arrays import Bools, Floats
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import on_demand
from basestock.solvers.problem.settings import Model, Search
from basestock.solvers.queueing.distributions.base import Deficit
from basestock.solvers.queueing.mm1 import mm1_plants
from basestock.solvers.simulation.relaxation import relaxation_time
from basestock.solvers.simulation.replications import Experiment
from basestock.solvers.simulation.stock_point import operate

# A run lasts this many relaxation times of the slowest plant, within these numbers of lines.
_RELAXATION_TIMES = 2_000
_LINES = (3e5, 3e6)
# A stock point with fewer lines than these keeps its formula's level.
_FEWEST_SIMULATED_LINES = 1_000
_FEWEST_REAL_LINES = 10
_FEWEST_CAUTIOUS_LINES = 10  # rare products need caution most, and the formula is their floor


def final_evaluation(
    evaluator: CostEvaluator, shares: Floats, search: Search
) -> tuple[Evaluation, Evaluation]:
    """Evaluate an allocation by formula, and then with the levels that the rules ask for.

    Args:
        evaluator: The network and its rules.
        shares: The share on each of the evaluator's routes.
        search: The seed of the simulation, and the effort that sets its length.

    Returns:
        Both evaluations, which are the same object if the formulas' levels stand. Where a point's
        level was simulated, so are its figures.
    """
    net, model, formula = evaluator.network, evaluator.model, evaluate(evaluator, shares)
    wanted = _points_to_simulate(evaluator, formula, Goals.of(net, model, formula))
    on_order = partial(units_on_order, evaluator, shares)
    return formula, settle_levels(net, model, formula, on_order, wanted, search, net)


def settle_levels(
    net: Network,
    model: Model,
    formula: Evaluation,
    distribution: Callable[[], Deficit],
    wanted: Bools,
    search: Search,
    simulated: Network,
) -> Evaluation:
    """Replace the formulas' levels by simulated ones, and apply an overall target and the limits.

    Args:
        net: The network.
        model: The business rules.
        formula: The levels and figures by formula.
        distribution: Gives the formulas' distribution for the same stock points.
        wanted: By stock point, whether to simulate it.
        search: The seed of the simulation, and the effort that sets its length.
        simulated: The network whose orders are simulated, which may have fewer lines than `net`.

    Returns:
        The evaluation, which is `formula` itself if its levels stand.
    """
    final, policy = formula, formula.policy
    goals, whole = Goals.of(net, model, formula), model.base_stock == "integer"
    paths: dict[int, PathResponse] = {}
    if wanted.any():
        found, paths = _simulate_stock(simulated, model, formula, goals, wanted, search)
        final = found if "simulated" in found.method else formula
    if not goals.pooled.any() and np.all(final.policy.level <= goals.most(whole)):
        return final

    products = net.product[policy.point_pair] if goals.by_lines else ()
    response = Response(distribution(), [net.lots.samples[i] for i in products])
    least: Floats | float = 0.0
    if policy.batch is not None:  # an overall target must not keep customers waiting for a batch
        least = np.minimum(np.ceil(on_demand(policy.batch)), policy.level)
    if model.stock_levels == "cautious":
        least = within_goals(formula, goals, response, whole, least).policy.level
    return within_goals(final, goals, replace(response, paths=paths), whole, least)


def within_cover(
    net: Network, model: Model, plan: Evaluation, distribution: Callable[[], Deficit]
) -> Evaluation:
    """Apply the limit on cover where a `plan` from history has kept the formulas' levels."""
    goals = replace(Goals.of(net, model, plan), overall=False)
    if np.all(plan.policy.level <= goals.most()):
        return plan
    return within_goals(plan, goals, Response(distribution()), True)


def _points_to_simulate(evaluator: CostEvaluator, evaluation: Evaluation, goals: Goals) -> Bools:
    """Return, by stock point, whether to simulate it.

    `auto` does so where the rationing formula is known to be poor: at a warehouse that several
    plants replenish, and wherever the plants are not M/M/1. The formula also cannot price
    reserves within a level that the limit on cover has cut down.
    """
    net, model = evaluator.network, evaluator.model
    policy, points = evaluation.policy, len(evaluation.policy.level)
    if model.stock_levels == "formula" or model.base_stock == "continuous":
        return np.zeros(points, dtype=bool)
    full = np.bincount(policy.class_point, np.isinf(evaluation.performance.backorders), points) > 0
    if model.stock_levels != "auto":
        return ~full
    pairs, point = policy.feeds()
    poor = ~mm1_plants(net, pairs)[net.facility[pairs]] | (np.bincount(point)[point] > 1)
    poor_point = (np.bincount(point, poor, points) > 0) | (not evaluator.queue.geometric)
    return policy.rationed & ~full & ~goals.pooled & (poor_point | (policy.level > goals.most()))


def _simulate_stock(
    net: Network, model: Model, evaluation: Evaluation, goals: Goals, wanted: Bools, search: Search
) -> tuple[Evaluation, dict[int, PathResponse]]:
    """Choose the wanted points' levels on one long run, and report that run's figures.

    A point with too few lines keeps its formula's level. `cautious` never lowers a level. The
    levels of pooled points depend on each other, so their paths are returned instead.
    """
    policy, coefficients, before = (
        evaluation.policy,
        evaluation.coefficients,
        evaluation.performance,
    )
    history, cautious = net.history if model.replays else None, model.stock_levels == "cautious"
    lines = search.effort * float(
        np.clip(_RELAXATION_TIMES * relaxation_time(net, policy) * net.line_rate, *_LINES)
    )
    experiment = Experiment.sized(net, policy, lines, history)
    if history:
        # Each lap of the history meets other processing times and routings.
        laps = max(round(lines / (net.line_rate * history.length)), 1)
        experiment = replace(experiment, length=laps * history.length, cautious=cautious)
        real = np.bincount(net.customers.product[history.lines.customer], None, len(net.products))
        wanted = wanted & ((real[net.product[policy.point_pair]] >= _FEWEST_REAL_LINES) | cautious)

    level, reserve, method = (
        policy.level.copy(),
        policy.reserve.copy(),
        evaluation.method.astype("U11"),
    )
    inventory, backorders = before.inventory.copy(), before.backorders.copy()
    fill_rate = before.fill_rate.copy()
    fewest = _FEWEST_CAUTIOUS_LINES if cautious else _FEWEST_SIMULATED_LINES
    jobs, paths = experiment.jobs(np.random.default_rng(search.seed)), {}
    pooled, most = goals.pooled, goals.most()
    for point, (point_classes, path) in enumerate(experiment.paths(jobs)):
        seen = np.count_nonzero(path.measured)
        if not wanted[point] or seen < fewest or not path.demanded.all():
            continue
        method[point], priority = "simulated", policy.priority[point_classes]
        if pooled[point]:
            paths[point] = PathResponse(path)
            continue
        if not coefficients.to_order[point] and goals.backorder_cost[point] + goals.target[point]:
            costs = (
                coefficients.holding_cost[point],
                coefficients.backorder_cost[point_classes],
                coefficients.target[point_classes],
            )
            best, reserve[point_classes] = best_levels(path, *costs, priority)
            level[point] = min(max(best, level[point]) if cautious else best, most[point])
            reserve[point_classes] = np.minimum(reserve[point_classes], level[point])
        achieved = operate(path, level[point], reserve[point_classes], priority)
        inventory[point], backorders[point_classes] = achieved.inventory, achieved.backorders
        fill_rate[point_classes] = np.clip(1 - achieved.late / path.demanded, 0, 1)
    after = replace(before, inventory=inventory, backorders=backorders, fill_rate=fill_rate)
    policy = replace(policy, level=level, reserve=reserve)
    return Evaluation(policy, after, coefficients, method), paths
