"""The linear and integer programmes on a network, solved by HiGHS.

Every plan needs `least_peak` and `cheapest_split`, so they go to HiGHS as matrices. The others are
stated in cvxpy, which is slow to import, and so is imported only when one of them is needed.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from basestock.solvers.problem.arrays import Bools, Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.pins import cheapest_shares
from basestock.solvers.programmes.highs import TOLERANCES, Programme, run_highs

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, eq=False)
class Assignment:
    """The result of a programme.

    Attributes:
        shares: By pair, or None if no solution was found.
        bound: A lower bound on the programme's cost. Infinity proves that there is no solution.
    """

    shares: Floats | None
    bound: float


class LinearModel:
    """Programmes on the constraints (4) and (5) of Benjaafar, ElHafsi and de Véricourt (2004).

    Attributes:
        cover: A matrix that adds up each product's shares, which must come to 1.
        load: A matrix that turns shares into each plant's utilisation.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        pairs = np.arange(len(network.product))
        self.cover = sparse.csr_array((np.ones(len(pairs)), (network.product, pairs)))
        self.load = sparse.csr_array(
            (network.load, (network.facility, pairs)), (len(network.facilities), len(pairs))
        )

    def least_peak(self, limits: Floats, products: Bools | None = None) -> tuple[Floats, Floats]:
        """Find the split that makes the highest ratio of utilisation to limit as low as it can be.

        Args:
            limits: Each plant's greatest utilisation.
            products: Which products to make. By default, all.

        Returns:
            The shares by pair, and the dual value of each plant's capacity.
        """
        rows, low, high = self._rows(np.zeros(len(limits)), products)
        peak = np.append(np.zeros(len(low) - len(limits)), -limits)  # the first column
        matrix = sparse.hstack([sparse.csr_array(peak[:, None]), rows])
        zeros = np.zeros(len(self.network.product))
        least, most = np.append(-np.inf, zeros), np.append(np.inf, zeros + np.inf)
        found = run_highs(Programme(np.append(1, zeros), matrix, low, high, least, most))
        assert found.values is not None, "any allocation within the pins is feasible"
        return self._tidy(found.values[1:]), -found.duals[-len(limits) :]

    def cheapest_split(self, cost: Floats, limits: Floats) -> Assignment:
        """Solve the transportation problem.

        Args:
            cost: Each pair's cost at a share of 1.
            limits: Each plant's greatest utilisation.

        Returns:
            The shares and a bound. The bound is rebuilt from the duals, so it is always valid.
        """
        net = self.network
        extra, least_cost, unit = self._rescale(cost)
        zeros = np.zeros(len(cost))
        found = run_highs(Programme(extra, *self._rows(limits), zeros, zeros + np.inf))
        if found.values is None:
            return Assignment(None, least_cost)
        capacity_dual = unit * np.maximum(-found.duals[-len(limits) :], 0)
        priced = self.least_by_product(cost + capacity_dual[net.facility] * net.load)
        return Assignment(self._tidy(found.values), float(priced.sum() - capacity_dual @ limits))

    def cheapest_partition(
        self, cost: Floats, limits: Floats, gap: float, nodes: int, products: Bools | None = None
    ) -> Assignment:
        """Solve the generalised assignment problem, in which each product has one plant.

        Args:
            cost: Each pair's cost at a share of 1.
            limits: Each plant's greatest utilisation.
            gap: The search ends once cost is within this fraction of the bound.
            nodes: The most branch-and-bound nodes.
            products: Which products to make. By default, all.

        Returns:
            The best shares found, and HiGHS's bound.
        """
        import cvxpy as cp

        extra, least_cost, unit = self._rescale(cost)
        chosen = cp.Variable(len(cost), boolean=True)
        constraints = [*self.covered(chosen, products), self.load @ chosen <= limits]
        problem = cp.Problem(cp.Minimize(extra @ chosen), constraints)
        _run(problem, mip_rel_gap=gap, mip_abs_gap=gap * least_cost / unit, mip_max_nodes=nodes)
        if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
            return Assignment(None, np.inf)
        bound = least_cost + unit * max(problem.solver_stats.extra_stats.mip_dual_bound, 0)
        if chosen.value is None or not self._holds(chosen, constraints):
            return Assignment(None, bound)
        return Assignment(np.abs(np.round(chosen.value)), bound)

    def least_extra(self, limits: Floats, single_sourced: bool, nodes: int) -> tuple[Floats, bool]:
        """Find the least extra capacity with which all demand fits.

        Args:
            limits: Each plant's greatest utilisation.
            single_sourced: Whether each product must have one plant.
            nodes: The most branch-and-bound nodes.

        Returns:
            The fraction of its own capacity that each plant must gain, and whether the sum of those
            fractions is proved to be the least.
        """
        import cvxpy as cp

        shares = cp.Variable(
            len(self.network.product), boolean=single_sourced, nonneg=not single_sourced
        )
        extra = cp.Variable(len(limits), nonneg=True)
        constraints = [*self.covered(shares), self.load @ shares <= cp.multiply(limits, 1 + extra)]
        problem = cp.Problem(cp.Minimize(cp.sum(extra)), constraints)
        _run(problem, mip_max_nodes=nodes)
        if not self._holds(shares, constraints):
            return np.zeros(len(limits)), False
        return np.maximum(self.load @ shares.value / limits - 1, 0), problem.status == cp.OPTIMAL

    def fewest_splits(self, limits: Floats, nodes: int) -> tuple[Bools, bool]:
        """Find the fewest products that must be split for all demand to fit.

        Args:
            limits: Each plant's greatest utilisation.
            nodes: The most branch-and-bound nodes.

        Returns:
            Whether each product is split, and whether their number is proved to be the least.
        """
        import cvxpy as cp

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
        """Return each product's least total `cost` within its pins, whatever the plants' loads."""
        net = self.network
        if net.pinned.any():
            return np.asarray(self.cover @ (cost * cheapest_shares(net, cost)))
        return np.minimum.reduceat(cost, net.first_pair[:-1])

    def covered(self, shares: cp.Variable, products: Bools | None = None) -> list[cp.Constraint]:
        """Return the constraints that all demand is made, and that fractions keep to their pins.

        Args:
            shares: The variable with a share for each pair.
            products: Which products to make. By default, all.
        """
        made, pinned, least, most = self._demands(products)
        constraints = [self.cover @ shares == made]
        if len(pinned) and not shares.attributes["boolean"]:
            constraints += [shares[pinned] >= least, shares[pinned] <= most]
        return constraints

    def _rows(self, limits: Floats, products: Bools | None = None) -> tuple[Any, Floats, Floats]:
        """Return what `covered` does and then the plants' `limits`, as rows with their bounds."""
        made, pinned, least, most = self._demands(products)
        pins = sparse.eye_array(len(self.network.product), format="csr")[pinned]
        high = np.concatenate([made, -least, most, limits])
        low = np.append(made, np.full(len(high) - len(made), -np.inf))
        return sparse.vstack([self.cover, -pins, pins, self.load]), low, high

    def _demands(self, products: Bools | None) -> tuple[Floats, Ints, Floats, Floats]:
        """Return each product's total share, and the pinned pairs with their least and most."""
        net = self.network
        made = np.ones(len(net.products)) if products is None else products.astype(float)
        pinned = np.flatnonzero(net.pinned)
        return made, pinned, (net.min_share * made[net.product])[pinned], net.max_share[pinned]

    @staticmethod
    def _holds(variable: cp.Variable, constraints: list[cp.Constraint]) -> bool:
        """Return whether the constraints hold. At its node limit HiGHS may return no solution."""
        return variable.value is not None and all(c.value(1e-7) for c in constraints)

    def _rescale(self, cost: Floats) -> tuple[Floats, float, float]:
        """Return costs above each product's cheapest, scaled to about 1; then offset and scale."""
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
        problem.solve(solver="HIGHS", **TOLERANCES, **options)
