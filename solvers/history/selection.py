"""Choose among a few allocations by what they would cost on the past months' orders."""

from __future__ import annotations

import numpy as np

from basestock.solvers.analysis.baseline import baseline_shares
from basestock.solvers.calibration.shortfall import lost_reserves
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.evaluation.solution import Outcome
from basestock.solvers.history.caution import Caution
from basestock.solvers.history.explanations import history_warnings
from basestock.solvers.history.planner import Candidate, HistoryPlanner
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.pins import violates_pins
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.context import SearchContext
from basestock.solvers.search.initial import load_limits
from basestock.solvers.search.optimiser import optimise

# A cheaper allocation is refused if its fill rate is lower by more than this. That can happen
# where a limit on cover keeps the levels from making up for a longer lead time.
_SERVICE_TOLERANCE = 0.005


def plan_from_history(
    evaluator: CostEvaluator, context: SearchContext, kept: Ints, monitor: Monitor, caution: Caution
) -> Outcome:
    """Plan with `model.stock_levels: history`.

    The first candidate prices the risk in each plant's load. Where demand may be steady, the
    search on the queue model's formulas gives another, since it sees finer effects. Today's
    allocation is kept if neither is cheaper.

    Args:
        evaluator: The network and its rules.
        context: The search's view of the pairs that the pins allow.
        kept: The positions of those pairs in the network.
        monitor: Hears of progress, and may stop the search.
        caution: The tuning.

    Returns:
        The plan. Its lower bound counts production and opening cost only.

    Raises:
        NoPartitionError: Sourcing is single, and no way was found to give each product one plant.
    """
    planner, floor = (
        HistoryPlanner(evaluator, context.queue, context.search.seed, caution),
        context.production_bound,
    )
    proposed = planner.propose(load_limits(evaluator))
    proposed = [shares for shares in proposed if _allowed(evaluator, shares)]
    if not proposed:  # the plants are so full that the programme found nothing that fits
        starts = context.initial.splits() if evaluator.split else context.initial.partitions()
        proposed = [evaluator.routes.placed(kept, starts[0])]

    limited = np.isfinite(evaluator.network.max_cover)

    def better(held: Candidate, other: Candidate, gain: float = caution.least_gain) -> Candidate:
        old, new = held.evaluation, other.evaluation
        if limited and new.fill_rate < old.fill_rate - _SERVICE_TOLERANCE:
            return held
        return other if old.total_cost - new.total_cost >= gain * (old.total_cost - floor) else held

    plan = planner.price(proposed[0])
    for shares in proposed[1:]:
        plan = better(plan, planner.price(shares))
    monitor.report(plan.evaluation.total_cost, floor)
    if planner.steady.plausible and not monitor.stopped:
        found = optimise(context, evaluator.model, monitor.for_restriction(False), with_bound=False)
        plan = better(plan, planner.price(evaluator.routes.placed(kept, found.shares)))

    today, notes = baseline_shares(evaluator, plan.shares)
    baseline = None if today is None else planner.price(today)
    if baseline and _allowed(evaluator, baseline.shares):
        plan = better(plan, baseline, 0)
    lost = lost_reserves(evaluator.network, plan.formula, plan.evaluation)
    return Outcome(
        plan=plan.evaluation,
        baseline=baseline.evaluation if baseline else None,
        lower_bound=min(floor, plan.evaluation.total_cost),
        bound_is_proved=True,
        formula_cost=plan.formula.total_cost,
        formula_bound=min(floor, plan.formula.total_cost),
        interrupted=monitor.stopped,
        warnings=(*history_warnings(planner, plan), *lost, *notes),
        likely_range=planner.likely_range(plan),
        track_record=planner.track_record(plan),
        stopped=planner.replay.outlook.dropped,
    )


def _allowed(evaluator: CostEvaluator, shares: Floats) -> bool:
    """Whether `shares` keep to the cap, the pins and the rule on splitting."""
    net = evaluator.network
    whole = np.count_nonzero(shares) == len(net.products)
    within = evaluator.fits(net.utilisation(shares)).all() and not violates_pins(net, shares).any()
    return bool(within and (evaluator.split or whole) and np.isfinite(evaluator.total(shares)))
