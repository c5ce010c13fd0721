"""The parts that really are linear, stated in cvxpy and solved by HiGHS."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from basestock.solvers.problem.arrays import Bools, Floats
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.pins import cheapest_shares

_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "mip_feasibility_tolerance": 1e-9}


@dataclass(frozen=True, eq=False)
class Assignment:
    """`shares` is None if none was found; an infinite `bound` proves that none exists."""

    shares: Floats | None
    bound: float


class LinearModel:
    """Shares that add up to 1 for each product, (4), and the loads that they give, (5)."""

    def __init__(self, network: Network) -> None:
        self.network = network
        pairs = np.arange(len(network.product))
        self.cover = sparse.csr_array((np.ones(len(pairs)), (network.product, pairs)))
        self.load = sparse.csr_array(
            (network.load, (network.facility, pairs)), (len(network.facilities), len(pairs))
        )

    def least_peak(self, limits: Floats, products: Bools | None = None) -> tuple[Floats, Floats]:
        """The split with the lowest peak of load over limit, and each plant's weight in it."""
        shares, peak = cp.Variable(len(self.network.product), nonneg=True), cp.Variable()
        capacity = self.load @ shares <= peak * limits
        _run(cp.Problem(cp.Minimize(peak), [*self.covered(shares, products), capacity]))
        return self._tidy(shares.value), np.asarray(capacity.dual_value)

    def cheapest_split(self, cost: Floats, limits: Floats) -> Assignment:
        """The transportation problem. The bound comes from its prices, so it is always valid."""
        net = self.network
        extra, floor, unit = self._rescale(cost)
        shares = cp.Variable(len(cost), nonneg=True)
        capacity = self.load @ shares <= limits
        _run(cp.Problem(cp.Minimize(extra @ shares), [*self.covered(shares), capacity]))
        if shares.value is None:
            return Assignment(None, floor)
        price = unit * np.maximum(capacity.dual_value, 0)
        priced = self.least_by_product(cost + price[net.facility] * net.load)
        return Assignment(self._tidy(shares.value), float(priced.sum() - price @ limits))

    def cheapest_partition(
        self, cost: Floats, limits: Floats, gap: float, nodes: int, products: Bools | None = None
    ) -> Assignment:
        """The generalised assignment problem, by branch and bound up to a number of nodes."""
        extra, floor, unit = self._rescale(cost)
        chosen = cp.Variable(len(cost), boolean=True)
        constraints = [*self.covered(chosen, products), self.load @ chosen <= limits]
        problem = cp.Problem(cp.Minimize(extra @ chosen), constraints)
        _run(problem, mip_rel_gap=gap, mip_abs_gap=gap * floor / unit, mip_max_nodes=nodes)
        if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
            return Assignment(None, np.inf)
        bound = floor + unit * max(problem.solver_stats.extra_stats.mip_dual_bound, 0)
        if chosen.value is None or not self._holds(chosen, constraints):
            return Assignment(None, bound)
        return Assignment(np.abs(np.round(chosen.value)), bound)

    def least_extra(self, limits: Floats, whole: bool, nodes: int) -> tuple[Floats, bool]:
        """The share of capacity that each plant must gain, and whether the sum is proved least."""
        shares = cp.Variable(len(self.network.product), boolean=whole, nonneg=not whole)
        extra = cp.Variable(len(limits), nonneg=True)
        constraints = [*self.covered(shares), self.load @ shares <= cp.multiply(limits, 1 + extra)]
        problem = cp.Problem(cp.Minimize(cp.sum(extra)), constraints)
        _run(problem, mip_max_nodes=nodes)
        if not self._holds(shares, constraints):
            return np.zeros(len(limits)), False
        return np.maximum(self.load @ shares.value / limits - 1, 0), problem.status == cp.OPTIMAL

    def fewest_splits(self, limits: Floats, nodes: int) -> tuple[Bools, bool]:
        """The fewest products that must be split for all to fit; and if that is proved."""
        net = self.network
        shares, home = (
            cp.Variable(len(net.product), nonneg=True),
            cp.Variable(len(net.product), boolean=True),
        )
        constraints = [*self.covered(shares), self.load @ shares <= limits, home <= shares]
        problem = cp.Problem(cp.Maximize(cp.sum(home)), constraints)
        _run(problem, mip_max_nodes=nodes)
        if not self._holds(home, constraints):
            return np.zeros(len(net.products), dtype=bool), False
        return np.asarray(self.cover @ home.value < 0.5), problem.status == cp.OPTIMAL

    def least_by_product(self, cost: Floats) -> Floats:
        net = self.network
        if net.pinned.any():
            return np.asarray(self.cover @ (cost * cheapest_shares(net, cost)))
        return np.minimum.reduceat(cost, net.first_pair[:-1])

    def covered(self, shares: cp.Variable, products: Bools | None = None) -> list[cp.Constraint]:
        """All products are made, or just the chosen ones; and fractions keep to their pins."""
        net = self.network
        made = np.ones(len(net.products)) if products is None else products.astype(float)
        constraints = [self.cover @ shares == made]
        if len(pinned := np.flatnonzero(net.pinned)) and not shares.attributes["boolean"]:
            least = (net.min_share * made[net.product])[pinned]
            constraints += [shares[pinned] >= least, shares[pinned] <= net.max_share[pinned]]
        return constraints

    @staticmethod
    def _holds(variable: cp.Variable, constraints: list[cp.Constraint]) -> bool:
        """At its node limit HiGHS may hand back values that are no solution."""
        return variable.value is not None and all(c.value(1e-7) for c in constraints)

    def _rescale(self, cost: Floats) -> tuple[Floats, float, float]:
        """Costs above each product's cheapest, near 1 in size; and how to undo that."""
        cheapest = np.minimum.reduceat(cost, self.network.first_pair[:-1])
        extra = cost - cheapest[self.network.product]
        unit = float(extra.mean()) or 1.0
        return extra / unit, float(cheapest.sum()), unit

    def _tidy(self, values: Floats) -> Floats:
        shares = np.where(values > 1e-12, values, 0.0)
        return shares / np.maximum(self.network.share_totals(shares), 1e-12)


def _run(problem: cp.Problem, **options: float) -> None:
    with warnings.catch_warnings():
        # Reaching the node limit is an expected way to stop.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(solver=cp.HIGHS, **_TOLERANCES, **options)
