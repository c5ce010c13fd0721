"""Check a plan's lower bounds against its own cost, and say so if one is refuted."""

from __future__ import annotations

import warnings
from dataclasses import replace

from basestock.solvers.evaluation.solution import Outcome

# The message of a refuted bound begins with these words, by which the tests turn it into an error.
DEFECT = "This is a defect in basestock"
# A bound within this fraction of a cost differs from it only by rounding and solvers' tolerances.
_ROUNDING, _TOLERANCE = 1e-9, 1e-7


def with_checked_bounds(found: Outcome, production_bound: float) -> Outcome:
    """Return `found`, with no bound above the cost that it bounds.

    A bound above the cost of a plan is false. It is then withdrawn in favour of `production_bound`,
    and both the plan and Python's `warnings` say so.
    """
    bounds = found.lower_bound, found.formula_bound
    costs = found.plan.total_cost, found.formula_cost
    for bound, cost in zip(bounds, costs, strict=True):
        if not bound <= cost * (1 + _TOLERANCE):
            return without_refuted_bound(found, 1 - cost / bound, production_bound)
    lower, formula = (
        cost if bound >= cost * (1 - _ROUNDING) else bound
        for bound, cost in zip(bounds, costs, strict=True)
    )
    return replace(found, lower_bound=lower, formula_bound=formula)


def without_refuted_bound(found: Outcome, shortfall: float, production_bound: float) -> Outcome:
    """Withdraw the bounds of `found`, whose plan costs less than one by the part `shortfall`."""
    message = (
        f"{DEFECT}: it found a plan that costs {shortfall:.4%} less than its lower bound. The "
        "bound is withdrawn, so it is not known how near the plan is to the best. The plan's own "
        "figures do not depend on the bound. Please report this, with your input tables and "
        "params.yaml."
    )
    warnings.warn(message, RuntimeWarning, stacklevel=2)
    cost = min(found.plan.total_cost, found.formula_cost)
    least = production_bound if production_bound <= cost else 0.0
    return replace(
        found,
        lower_bound=least,
        formula_bound=least,
        bound_refuted=True,
        warnings=(message, *found.warnings),
    )
