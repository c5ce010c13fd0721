"""Feasible allocations to search from."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from basestock.solvers.evaluation.cost_evaluator import LOAD_TOLERANCE, CostEvaluator
from basestock.solvers.problem.arrays import Floats, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.pins import broken
from basestock.solvers.programmes.linear import LinearModel

_FEASIBILITY_WORK = 1e6  # nodes times pairs


class NoPartitionError(Exception):
    """No way was found to place every product whole."""

    def __init__(self, proved: bool) -> None:
        super().__init__(proved)
        self.proved = proved


def load_limits(evaluator: CostEvaluator) -> Floats:
    """The cap for each plant. A queue settles only below 1, which matters if waiting costs."""
    net = evaluator.network
    minds = np.bincount(net.facility, evaluator.has_shortage_penalty, len(net.facilities)) > 0
    return np.minimum(evaluator.model.max_utilisation, np.where(minds, 1 - 1e-7, 1.0))


class InitialAllocations:
    """The most even split, the cheapest under caps from tight to loose, and today's."""

    def __init__(self, linear: LinearModel, limits: Floats) -> None:
        self._linear, self._net, self._limits = linear, linear.network, limits
        self._balanced = linear.least_peak(limits)[0]

    @property
    def exist(self) -> bool:
        return self._fits(self._balanced)

    def splits(self) -> list[Floats]:
        return self._distinct([self.within_pins(shares) for shares in self._candidates])

    def within_pins(self, shares: Floats) -> Floats:
        """These shares; or if they break a pin, the feasible ones that move the least load."""
        net = self._net
        if not broken(net, shares).any():
            return shares
        # Any room up to the cap would be used, and a plant that is nearly full is a poor start.
        loads = np.maximum(net.utilisation(shares), net.utilisation(self._balanced))
        caps = np.minimum(loads + 0.2 * (self._limits - loads), self._limits)
        found = self._linear.cheapest_split((1 - shares) * net.load, caps).shares
        return self._balanced if found is None else found

    def partitions(self) -> list[Floats]:
        """Raises `NoPartitionError`."""
        if rounded := self._distinct([_round(self._net, shares) for shares in self._candidates]):
            return rounded
        pairs = len(self._balanced)
        nodes = int(np.ceil(_FEASIBILITY_WORK / pairs))
        found = self._linear.cheapest_partition(np.zeros(pairs), self._limits, 0, nodes)
        if found.shares is None:
            raise NoPartitionError(proved=bool(np.isinf(found.bound)))
        return [found.shares]

    @cached_property
    def _candidates(self) -> list[Floats]:
        net, found = self._net, [self._balanced]
        peak = float((net.utilisation(self._balanced) / self._limits).max())
        for slack in (0.05, 0.5):
            caps = self._limits * (peak + slack * (1 - peak))
            if (shares := self._linear.cheapest_split(net.whole_cost, caps).shares) is not None:
                found.append(shares)
        if net.current is not None:
            total = net.share_totals(net.current)  # below 1 where a pin has banned a pair
            found.append(np.where(total > 0, net.current / np.maximum(total, 1e-300), found[-1]))
        return found

    def _fits(self, shares: Floats) -> bool:
        return bool(np.all(self._net.utilisation(shares) <= self._limits + LOAD_TOLERANCE))

    def _distinct(self, found: list[Floats]) -> list[Floats]:
        return list({shares.tobytes(): shares for shares in found if self._fits(shares)}.values())


def _round(net: Network, shares: Floats) -> Floats:
    """Give each split product, largest first, to the plant that it leaves least loaded."""
    whole = np.where(shares > 1 - 1e-9, 1.0, 0.0)
    utilisation = net.utilisation(whole)
    size = group_sum(net.product, shares * net.load, 0)
    split = np.flatnonzero(group_sum(net.product, whole, 0) == 0)
    for product in split[np.argsort(-size[split], kind="stable")]:
        pairs = np.arange(net.first_pair[product], net.first_pair[product + 1])
        pair = pairs[np.argmin(utilisation[net.facility[pairs]] + net.load[pairs])]
        whole[pair] = 1
        utilisation[net.facility[pair]] += net.load[pair]
    return whole
