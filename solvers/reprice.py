"""Work out the stock and service of decisions that were made before, without any search."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from basestock.errors import InfeasibleError
from basestock.solvers.batching.formulas import evaluate_batches
from basestock.solvers.batching.merging import with_merged_lines
from basestock.solvers.batching.planner import FINAL_RUN, longer
from basestock.solvers.batching.plant_model import WAIT, WAIT_VARIANCE
from basestock.solvers.batching.refinement import NO_QUEUE, Bench
from basestock.solvers.batching.sizing import Batches, size_anyway
from basestock.solvers.batching.streams import Shop
from basestock.solvers.calibration.final_levels import settle_levels
from basestock.solvers.calibration.method import settle_stock_levels
from basestock.solvers.calibration.responses import Response
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.evaluation.solution import Evaluation, evaluate, units_on_order
from basestock.solvers.history.caution import Caution
from basestock.solvers.history.figures import with_history_levels
from basestock.solvers.history.planner import Candidate, HistoryPlanner
from basestock.solvers.history.stocking import Stocking
from basestock.solvers.problem.arrays import Bools, Floats, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Performance, Policy
from basestock.solvers.problem.routes import Routes
from basestock.solvers.problem.settings import Model, Queue, Search
from basestock.solvers.problem.standard_units import StandardUnits
from basestock.solvers.problem.steps import rounded
from basestock.solvers.queueing.distributions.base import Deficit
from basestock.solvers.runtime.blas import one_blas_thread


@dataclass(frozen=True, eq=False)
class Method:
    """How a plan's figures were found.

    Attributes:
        model: The business rules.
        queue: The name of the queue model.
        search: The seed, and the effort that sets the length of a simulation.
        caution: The tuning of a plan from history, or None for any other plan.
        simulated: By stock point, whether its figures come from a simulation.
        in_steps: Whether the plan was made in `StandardUnits`, as the first releases' were not.
    """

    model: Model
    queue: Queue
    search: Search
    caution: Caution | None
    simulated: Bools
    in_steps: bool


@dataclass(frozen=True, eq=False)
class Repriced:
    """What a policy achieves, in the planner's units.

    Attributes:
        performance: The stock, service and lead times.
        priced: By stock point, whether its figures were worked out. The rationing formulas give
            figures only for the reserves that they choose themselves.
        likely_range: For a plan from history, the range of next month's fill rate, if it has one.
    """

    performance: Performance
    priced: Bools
    likely_range: tuple[float, float] | None = None


@one_blas_thread()
def reprice(network: Network, policy: Policy, method: Method) -> Repriced:
    """Price a policy as it stands, with its own shares, batches, levels and reserves.

    Args:
        network: The products, plants and costs.
        policy: The decisions, with the stock points in the order of their pairs.
        method: How to work out the figures.

    Raises:
        InfeasibleError: No batches let the plants cope with the policy's allocation.
    """
    if not method.in_steps:
        return _reprice(network, policy, method)
    units, step = StandardUnits.of(network), network.step[network.product[policy.point_pair]]
    standard = replace(
        policy,
        level=rounded(policy.level / step),
        reserve=rounded(policy.reserve / step[policy.class_point]),
        batch=None if policy.batch is None else units.standard_batches(policy),
        review=policy.review / network.day,
    )
    found = _reprice(units.network, standard, method)
    performance = replace(
        found.performance,
        inventory=found.performance.inventory * step,
        backorders=found.performance.backorders * step[policy.class_point],
        lead_time=found.performance.lead_time * network.day,
    )
    return replace(found, performance=performance)


def _reprice(net: Network, policy: Policy, method: Method) -> Repriced:
    model, search = settle_stock_levels(net, method.model)[0], method.search
    shares, by_class = _shares(net, policy)
    evaluator = CostEvaluator(net, model, method.queue, by_class)
    planner = None
    if method.caution:
        planner = HistoryPlanner(evaluator, method.queue, search.seed, method.caution)

    distribution: Deficit
    if policy.batch is None:
        formula, distribution = evaluate(evaluator, shares), units_on_order(evaluator, shares)
        simulated, candidate = net, planner and planner.price(shares)
    else:
        shop = planner.shop if planner else Shop(net, model)
        batches = _batches(shop, shares, policy.batch, None if planner else search)
        formula, distribution = evaluate_batches(shop, batches)
        simulated = net if model.replays else with_merged_lines(shop, batches, formula.policy)
        search, candidate = longer(search, FINAL_RUN), planner and planner.price_batches(batches)

    found, priced = _by_formula(formula, distribution, policy)
    if planner and candidate:
        return _from_history(planner, candidate, found, priced)
    if method.simulated.any():
        # With no cost of backorders and no target, a simulation leaves the levels as they are.
        none = np.zeros(len(policy.class_point))
        fixed = replace(
            found, coefficients=replace(found.coefficients, backorder_cost=none, target=none)
        )
        wanted = method.simulated
        found = settle_levels(net, model, fixed, lambda: distribution, wanted, search, simulated)
        priced = np.where(wanted, found.method == "simulated", priced)
    return Repriced(found.performance, priced)


def _shares(net: Network, policy: Policy) -> tuple[Floats, bool]:
    """Return the shares by pair, or by customer and pair if the classes have their own."""
    every, pairs = Routes.by_customer(net), len(net.product)
    by_route, by_pair = np.zeros(len(every)), np.zeros(pairs)
    used = policy.route_customer * pairs + policy.route_pair
    by_route[np.searchsorted(every.stream * pairs + every.pair, used)] = policy.route_share
    by_pair[policy.route_pair] = policy.route_share
    alike = np.allclose(by_route, by_pair[every.pair], rtol=1e-12, atol=0)
    return (by_pair, False) if alike else (by_route, True)


def _batches(shop: Shop, shares: Floats, batch: Floats, search: Search | None) -> Batches:
    """Give the `batch` sizes their plants' waits, which are simulated if there is a `search`."""
    if (sized := size_anyway(shop, shares)) is None:
        raise InfeasibleError("No batches leave the plants time for this allocation.")
    streams, point, _ = shop.in_use(shares)
    state = sized.state.copy()
    if search and np.any(np.add(*streams.loads(batch[point])) > NO_QUEUE):
        state[:, [WAIT, WAIT_VARIANCE]] = Bench(shop, sized, longer(search, 1)).run(batch)[1]
    return replace(sized, batch=batch, state=state)


def _by_formula(
    formula: Evaluation, distribution: Deficit, policy: Policy
) -> tuple[Evaluation, Bools]:
    """Return the formulas' figures for the `policy`, and the stock points for which they hold."""
    point, rate, before = policy.class_point, formula.coefficients.rate, formula.performance
    other_reserves = ~np.isclose(policy.reserve, formula.policy.reserve)
    other_reserves |= policy.priority != formula.policy.priority
    same = np.isclose(policy.level, formula.policy.level) & ~(
        np.bincount(point, other_reserves) > 0
    )
    response = Response(distribution)
    figures = response.at(policy.level)
    backorders = figures.backorders[point] * rate / group_sum(point, rate, 0)[point]
    performance = replace(
        before,
        inventory=np.where(
            same, before.inventory, response.on_hand(policy.level, figures.backorders)
        ),
        backorders=np.where(same[point], before.backorders, backorders),
        fill_rate=np.where(same[point], before.fill_rate, figures.fill_rate[point]),
    )
    return replace(formula, policy=policy, performance=performance), same | ~policy.rationed


@dataclass(frozen=True, eq=False)
class _GivenLevels(Stocking):
    """Stock points whose levels have been chosen already."""

    given: Floats

    def levels(self, correction: float) -> Floats:
        return self.given


def _from_history(
    planner: HistoryPlanner, candidate: Candidate, formula: Evaluation, priced: Bools
) -> Repriced:
    """Read the figures for the levels of `formula` from the curves of the `candidate`."""
    stocking, policy, ahead = candidate.stocking, formula.policy, planner.ahead.stock
    # The curves are read at the level without the stock that is built ahead, and without reserves.
    own = (candidate.evaluation.policy.level == policy.level) | policy.rationed
    plain = np.maximum(policy.level - np.round(ahead[stocking.product] * stocking.share), 0)
    parts = {item.name: getattr(stocking, item.name) for item in fields(stocking)}
    given = _GivenLevels(**parts, given=np.where(own, stocking.levels(1), plain))
    found = with_history_levels(formula, planner.replay, given, candidate.surplus, ahead)
    likely = planner.likely_range(replace(candidate, evaluation=found))
    return Repriced(found.performance, priced | stocking.has_lines, likely)
