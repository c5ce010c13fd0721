"""Apply an overall target and a limit on cover to levels that were set point by point."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from basestock.solvers.calibration.knapsack import cheapest_options
from basestock.solvers.calibration.responses import Response
from basestock.solvers.calibration.targets import Goals, choose_levels, lowest_price
from basestock.solvers.evaluation.solution import Evaluation
from basestock.solvers.problem.arrays import Bools, Floats, group_sum

# Each pass tries a dozen steps to either side of a level. A step is this share of it, or one unit.
_STEPS, _OFFSETS = (0.01, 0.01, 0.001), np.arange(-12, 13)
_NEGLIGIBLE = 1e-4  # no level is raised beyond the one that leaves this share of demand late
_DOUBLINGS, _BISECTIONS = 60, 40


def within_goals(
    plan: Evaluation, goals: Goals, response: Response, whole: bool, least: Floats | float = 0.0
) -> Evaluation:
    """Cut levels down to the limit on cover, and set them anew if the targets are pooled.

    Args:
        plan: The levels that each point's own terms ask for, with their figures.
        goals: The goals of the plan's stock points.
        response: What other levels would give.
        whole: Whether levels are whole units.
        least: By stock point, a level that an overall target may not undercut.

    Returns:
        The evaluation, which is `plan` itself if nothing applies. A point that was cut down or
        pooled keeps no reserves, and serves its classes in order of arrival.
    """
    level = np.minimum(plan.policy.level, goals.most(whole))
    changed = (level < plan.policy.level) | goals.pooled
    if goals.pooled.any():
        level = np.where(goals.pooled, _pooled_levels(response, goals, whole, least), level)
    return _with_levels(plan, goals, response, level, changed) if changed.any() else plan


def _pooled_levels(response: Response, goals: Goals, whole: bool, least: Floats | float) -> Floats:
    """Choose levels on tabulated curves, and then settle them on the response's own figures."""
    slack = min(_NEGLIGIBLE, max((1 - max(goals.target.max(), goals.floor)) / 100, 1e-9))
    top = _least_level(lambda s: np.minimum(*response.at(s)[:2]) >= 1 - slack, response, whole)
    if goals.floor:
        floor = _least_level(lambda s: response.at(s).fill_rate >= goals.floor, response, whole)
        least = np.maximum(least, floor)
    most = np.minimum(np.maximum(top, least), goals.most(whole)) * goals.pooled
    least, wanted = np.minimum(least, most), goals.mean(goals.target)
    if goals.mean(goals.counted(response.at(most))) < wanted:
        return most

    curves, row = response.curves(top), np.arange(len(top))
    level, others = choose_levels(curves, goals, least), np.column_stack([curves.levels, most])
    weight = goals.weight * goals.pooled / (goals.weight * goals.pooled).sum()
    for fraction in _STEPS:
        step = np.ceil(fraction * level) if whole else fraction * level
        options = np.hstack([others, level[:, None] + np.outer(step, _OFFSETS)])
        options = np.sort(np.ceil(options) if whole else options, axis=1)
        options = np.clip(options, least[:, None], most[:, None])
        figures = response.at(options)
        cost = goals.cost(response.on_hand(options, figures.backorders), figures.backorders)
        cost += 1e-12 * (cost.max() + 1e-100) * options / top[:, None]  # free stock stays low
        counted = goals.counted(figures)
        price, _, priced = lowest_price(cost, counted, goals)
        trials = priced, np.abs(options - level[:, None]).argmin(axis=1), options.argmax(axis=1)
        known = min(
            trials, key=lambda k: (goals.mean(counted[row, k]) < wanted, cost[row, k].sum())
        )
        chosen = cheapest_options(cost, weight[:, None] * counted, wanted, price, known)
        level, others = options[row, chosen], others[:, :0]
    return level


def _least_level(enough: Callable[[Floats], Bools], response: Response, whole: bool) -> Floats:
    """Find, for each point, the least level above 0 that is `enough`."""
    low, high = np.zeros(len(response.on_order)), np.ceil(response.on_order) + 1
    for _ in range(_DOUBLINGS):
        if (met := enough(high)).all():
            break
        low, high = np.where(met, low, high), np.where(met, high, 2 * high)
    for _ in range(_BISECTIONS):
        middle = np.ceil((low + high) / 2) if whole else (low + high) / 2
        if np.all(middle == high):
            break
        met = enough(middle)
        low, high = np.where(met, low, middle), np.where(met, middle, high)
    return high


def _with_levels(
    plan: Evaluation, goals: Goals, response: Response, level: Floats, changed: Bools
) -> Evaluation:
    """Give the `changed` points their `level`, and the response's figures for it."""
    policy, before, rate = plan.policy, plan.performance, plan.coefficients.rate
    point, figures = policy.class_point, response.at(level)
    kept, share = ~changed[point], rate / group_sum(point, rate, 0)[point]
    after = replace(
        before,
        inventory=np.where(changed, response.on_hand(level, figures.backorders), before.inventory),
        backorders=np.where(kept, before.backorders, share * figures.backorders[point]),
        fill_rate=np.where(kept, before.fill_rate, figures.fill_rate[point]),
    )
    return replace(
        plan,
        policy=replace(
            policy, level=level, reserve=policy.reserve * kept, priority=policy.priority * kept
        ),
        performance=after,
        service_level=goals.mean(goals.counted(figures))
        if goals.pooled.any()
        else plan.service_level,
    )
