"""Make-to-order, (18), where it is convex, stated in cvxpy."""

from __future__ import annotations

import warnings

import cvxpy as cp
import numpy as np

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.pins import broken
from basestock.solvers.programmes.linear import Assignment, LinearModel
from basestock.solvers.queueing.base import Markov


def waiting_prices(evaluator: CostEvaluator) -> Floats | None:
    """Each plant's backorder cost b, if its whole cost of waiting is b·ρ / (1 − ρ).

    That needs split sourcing, no stock, Markov queues, and one processing time and one
    backorder cost at each plant. With unequal costs the problem is not convex.
    """
    net, terms = evaluator.network, evaluator.terms
    if not (evaluator.split and terms.to_order.all() and isinstance(evaluator.queue, Markov)):
        return None
    price = np.zeros(len(net.facilities))
    price[net.facility] = terms.backorder_cost[:, 0]
    same_cost = np.isclose(terms.backorder_cost, price[net.facility, None], 1e-12, 0)
    return price if (same_cost | (terms.mix == 0)).all() and net.one_time_a_plant else None


def cheapest_to_order(linear: LinearModel, price: Floats, limits: Floats, cap: float) -> Assignment:
    """The bound is the least of the tangent plane at the answer, which convexity makes valid."""
    net, costly = linear.network, np.flatnonzero(price)
    scale = float(price.max() + np.ptp(net.whole_cost))
    shares = cp.Variable(len(net.product), nonneg=True)
    load = linear.load @ shares
    waiting = price[costly] / scale @ cp.inv_pos(1 - load[costly])
    objective = cp.Minimize(net.whole_cost / scale @ shares + waiting)
    problem = cp.Problem(objective, [*linear.covered(shares), load <= limits - 1e-9])
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    except cp.SolverError:
        return Assignment(None, 0.0)
    if shares.value is None:
        return Assignment(None, 0.0)

    # An interior-point method leaves dust on the pairs that it does not use.
    found = np.where(shares.value > 1e-6, shares.value, 0.0)
    found /= net.share_totals(found)
    if np.any(net.utilisation(found) > limits + 1e-9) or broken(net, found).any():
        return Assignment(None, 0.0)
    idle = np.maximum(1 - net.utilisation(found), 1e-12)
    slope = price / idle**2
    tangent = net.whole_cost + slope[net.facility] * net.load
    offset = float(np.sum((price / idle - slope) * (1 - idle)))
    caps = np.full(len(limits), cap)
    return Assignment(found, offset + linear.cheapest_split(tangent, caps).bound)
