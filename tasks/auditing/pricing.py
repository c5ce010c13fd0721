"""Price a stored plan with the version's own model, and compare that with what the plan states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from basestock.errors import counted
from basestock.solvers.evaluation.solution import CostCoefficients
from basestock.solvers.history.caution import DEFAULT_CAUTION
from basestock.solvers.problem.arrays import Bools, Floats, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Policy
from basestock.solvers.reprice import Method, Repriced, reprice
from basestock.tasks.auditing import formats
from basestock.tasks.auditing.comparison import TOLERANCE
from basestock.tasks.auditing.findings import Findings
from basestock.tasks.auditing.recomputing import Recomputation
from basestock.tasks.common.formatting import number, percent
from basestock.tasks.planning.from_tables import policy_of
from basestock.tasks.planning.plan import Plan

FORMULA_TOLERANCE = 1e-4  # a formula's root or integral is found only to so many digits
# A simulation or a replay is run again with its own seed, and so with the same random numbers. But
# there a last digit can decide which of two events comes first.
SAMPLED_TOLERANCE = 0.01
# Another library may draw other random numbers from a seed. A few other seeds show how much that
# can explain: this many times the root mean square of the differences that they make.
OTHER_SEEDS, _MOST_DEVIATIONS = 4, 5


@dataclass(frozen=True, eq=False)
class _Figures:
    """One kind of figure of a plan, at each place that has it.

    Attributes:
        name: What the figure is called.
        places: Where each one applies, as words that follow the name.
        stated: What the plan states.
        priced: What its model gives.
        allowed: By how much the two may differ.
    """

    name: str
    places: Sequence[str]
    stated: Floats
    priced: Floats
    allowed: Floats | float

    def problem(self, noise: Floats | float = 0.0) -> str | None:
        """Describe the first figure that is further off than is allowed and `noise` together."""
        # A full plant's figures are infinite, and an idle one's are missing.
        alike = (self.stated == self.priced) | np.isnan(self.stated) & np.isnan(self.priced)
        finite = np.isfinite(self.stated) & np.isfinite(self.priced)
        close = np.abs(_finite(self.stated) - _finite(self.priced)) <= self.allowed + noise
        if not len(wrong := np.flatnonzero(~np.where(finite, close, alike))):
            return None
        at = wrong[0]
        return (
            f"The plan gives {self.name}{self.places[at]} as {self.stated[at]:.7g}, but its model "
            f"gives {self.priced[at]:.7g}."
        )


def check_figures(run: Recomputation, found: Findings) -> None:
    """Price the stored plan of a `run` as it stands, and add to what was `found`."""
    network, plan = run.plan()
    policy = policy_of(network, plan.model, plan.allocation, plan.stock, plan.rationing)
    methods, params = plan.stock["method"].to_numpy(str), run.context.params
    from_history = plan.level_correction is not None or "history" in methods
    caution = formats.own_caution(run.record) if from_history else None
    if caution not in (None, DEFAULT_CAUTION):
        found.audit.notes.append(
            "The plan was priced with the constants for history that its record gives, which are "
            f"not this release's: {caution}."
        )
    simulated, in_steps = methods == "simulated", "step" in plan.stock
    method = Method(params.model, plan.queue, params.search, caution, simulated, in_steps)
    sampled = np.isin(methods, ("simulated", "history")) | plan.in_batches

    def with_seed(offset: int) -> tuple[list[_Figures], Bools]:
        search = params.search.model_copy(update={"seed": params.search.seed + offset})
        again = reprice(network, policy, replace(method, search=search))
        return _figures(network, plan, policy, again, sampled), again.priced

    figures, priced = with_seed(0)
    if problems := [problem for each in figures if (problem := each.problem())]:
        if revised := sorted(formats.revised_since(run.record) & set(methods)):
            found.skip(f"The method {revised[0]!r} has been revised since. {problems[0]}")
        elif sampled.any() and _is_chance(
            figures, [with_seed(n + 1)[0] for n in range(OTHER_SEEDS)]
        ):
            found.skip(
                f"{problems[0]} Other random numbers can explain that much. To settle it, compute "
                "the version again with its own software."
            )
        else:
            found.fail_each(problems)
        return
    run.priced = bool(priced.all())
    if not run.priced:
        found.skip(
            f"The figures of {counted(int(np.sum(~priced)), 'stock point')} cannot be worked out "
            "for the stored levels and reserves."
        )
    ways = {
        "formula": ~sampled,
        "a replay of past months" if from_history else "simulation": sampled,
    }
    counts = {way: int(np.sum(points & priced)) for way, points in ways.items()}
    if how := [f"{counted(n, 'stock point')} by {way}" for way, n in counts.items() if n]:
        cost, fill_rate = figures[0], figures[1]
        found.confirm(
            f"The stored levels were priced again, at {' and '.join(how)}. The stock costs "
            f"{number(cost.priced[0], 6)} against the stated {number(cost.stated[0], 6)}, and the "
            f"fill rate is {percent(fill_rate.priced[0], 4)} against "
            f"{percent(fill_rate.stated[0], 4)}."
        )


def _is_chance(figures: list[_Figures], with_other_seeds: list[list[_Figures]]) -> bool:
    for own, *others in zip(figures, *with_other_seeds, strict=True):
        squares = [(_finite(other.priced) - _finite(own.priced)) ** 2 for other in others]
        if own.problem(_MOST_DEVIATIONS * np.sqrt(np.mean(squares, axis=0))):
            return False
    return True


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _figures(
    net: Network, plan: Plan, policy: Policy, again: Repriced, sampled: Bools
) -> list[_Figures]:
    """List the figures to compare. The plan's stock cost and fill rate come first.

    A stock point that could not be priced keeps its stated figures.
    """
    achieved, point, stock = again.performance, policy.class_point, plan.stock
    costs, classes = CostCoefficients.of(net, plan.model, policy), plan.rationing
    share = np.where(sampled, SAMPLED_TOLERANCE, FORMULA_TOLERANCE)
    level = np.maximum(policy.level, net.step[net.product[policy.point_pair]])

    def of_table(table: pd.DataFrame, name: str, new: Floats, allowed: Floats) -> _Figures:
        stated = table[name].to_numpy(float)
        places = [f" for {p!r} at {at!r}" for p, at in table[["product", "location"]].to_numpy()]
        known = again.priced[point] if table is classes else again.priced
        return _Figures(name, places, stated, np.where(known, new, stated), allowed)

    def of_plan(name: str, stated: float | None, new: float | None, allowed: float) -> _Figures:
        return _Figures(name, [""], np.array([stated], float), np.array([new], float), allowed)

    held = of_table(stock, "expected_inventory", achieved.inventory, share * level)
    served = of_table(classes, "fill_rate", achieved.fill_rate, share[point])
    scale = level[point] + _finite(achieved.backorders)
    short = of_table(classes, "expected_backorders", achieved.backorders, share[point] * scale)
    by_point = group_sum(point, costs.rate * served.stated, 0) / group_sum(point, costs.rate, 0)
    cost = costs.holding_cost @ held.priced + costs.backorder_cost @ _finite(short.priced)
    stock_cost, most = plan.holding_cost + plan.backorder_cost, float(share.max())
    low, high = again.likely_range or (plan.fill_rate_low, plan.fill_rate_high)
    lead_time = plan.facilities["lead_time"].to_numpy(float)
    plants = [f" at {name!r}" for name in net.facilities]
    return [
        of_plan("the cost of its stock", stock_cost, float(cost), most * stock_cost + 1e-9),
        of_plan("fill_rate", plan.fill_rate, np.average(served.priced, weights=costs.rate), most),
        of_plan("fill_rate_low", plan.fill_rate_low, low, most),
        of_plan("fill_rate_high", plan.fill_rate_high, high, most),
        *(held, served, short),
        of_table(stock, "fill_rate", by_point, np.full(len(stock), TOLERANCE)),
        _Figures("lead_time", plants, lead_time, achieved.lead_time, most * _finite(lead_time)),
    ]
