"""Make-to-order, (18) of Benjaafar, ElHafsi and de Véricourt (2004), where it is convex."""

from __future__ import annotations

import warnings

import numpy as np

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.pins import violates_pins
from basestock.solvers.programmes.linear import Assignment, LinearModel


def backorder_cost_by_plant(evaluator: CostEvaluator) -> Floats | None:
    """Return each plant's backorder cost b if the cost of its queue is b·ρ / (1 − ρ), or None.

    For that, the `evaluator` must have split sourcing, no stock and M/M/1 plants. Each plant must
    also have one processing time and one backorder cost. With unequal costs the problem is not
    convex.
    """
    net, terms = evaluator.network, evaluator.terms
    if not (evaluator.split and terms.to_order.all() and evaluator.queue.mm1):
        return None
    b = np.zeros(len(net.facilities))
    b[net.facility] = terms.backorder_cost[:, 0]
    same_cost = np.isclose(terms.backorder_cost, b[net.facility, None], 1e-12, 0)
    return b if (same_cost | (terms.mix == 0)).all() and net.one_time_a_plant else None


def cheapest_to_order(
    linear: LinearModel, backorder_cost: Floats, limits: Floats, cap: float
) -> Assignment:
    """Minimise production cost plus Σ b·ρ / (1 − ρ) over the plants.

    Customers also wait for the units in transit. That cost is linear in the shares.

    Args:
        linear: The network's linear constraints.
        backorder_cost: By plant: b, the cost of one unit waiting for one time unit.
        limits: By plant: the greatest utilisation of the shares returned.
        cap: The greatest utilisation of any plan that the bound must cover.

    Returns:
        The shares, unless the solver failed, and a bound on cost per time unit. The bound is the
        least value of the tangent plane at those shares, which convexity makes valid.
    """
    import cvxpy as cp  # It is slow to import, and few plans come here.

    net, b = linear.network, backorder_cost
    costly = np.flatnonzero(b)
    pair_cost = net.whole_cost + b[net.facility] * net.flow * net.transit_time
    scale = float(b.max() + np.ptp(pair_cost))
    shares = cp.Variable(len(net.product), nonneg=True)
    load = linear.load @ shares
    waiting = b[costly] / scale @ cp.inv_pos(1 - load[costly])
    objective = cp.Minimize(pair_cost / scale @ shares + waiting)
    problem = cp.Problem(objective, [*linear.covered(shares), load <= limits - 1e-9])
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    except cp.SolverError:
        return Assignment(None, 0.0)
    if shares.value is None:
        return Assignment(None, 0.0)

    # An interior-point method leaves tiny shares on the pairs that it does not use.
    found = np.where(shares.value > 1e-6, shares.value, 0.0)
    found /= net.share_totals(found)
    if np.any(net.utilisation(found) > limits + 1e-9) or violates_pins(net, found).any():
        return Assignment(None, 0.0)
    idle = np.maximum(1 - net.utilisation(found), 1e-12)
    slope = b / idle**2
    tangent = pair_cost + slope[net.facility] * net.load
    offset = float(np.sum((b / idle - slope) * (1 - idle)))
    caps = np.full(len(limits), cap)
    return Assignment(found, offset + linear.cheapest_split(tangent, caps).bound)
