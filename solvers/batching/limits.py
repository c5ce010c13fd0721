"""The batch sizes that a stock point may have."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.calibration.targets import Goals
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.batch_limits import step_and_least
from basestock.solvers.problem.network import Network

# No batch covers more days of demand than this, unless its limits or its cost call for it.
LONGEST_CYCLE_DAYS = 365


@dataclass(frozen=True, eq=False)
class Limits:
    """A batch is a multiple of `step` from `least` to `most`. Both ends are such multiples."""

    step: Floats
    least: Floats
    most: Floats

    @classmethod
    def of(cls, net: Network, goals: Goals, pair: Ints, share: Floats, point: Ints) -> Limits:
        """Return the limits of stock points, each of which must suit all the pairs that supply it.

        Args:
            net: The network.
            goals: By pair, the costs of stock and the limit on cover.
            pair: The pairs in use.
            share: For each of them, the share of the product's demand that its stock point has.
            point: For each of them, its stock point, in rising order.
        """
        first = np.flatnonzero(np.diff(point, prepend=-1))
        (step, least), rate = step_and_least(net, pair, point), share * net.flow[pair]
        useful = np.maximum(
            LONGEST_CYCLE_DAYS * net.day * rate, 4 * economic_batch(net, goals, pair, rate)
        )
        most = np.maximum.reduceat(np.minimum(useful, goals.highest[pair] * share), first)
        return cls(step, least, np.maximum(step * np.floor(most / step + 1e-9), least))

    def nearest(self, batch: Floats) -> Floats:
        """Return the allowed sizes nearest to a `batch`, or to a row of them, for each point."""
        result: Floats = np.clip(np.round(batch.T / self.step) * self.step, self.least, self.most).T
        return result


def economic_batch(net: Network, goals: Goals, pair: Ints, rate: Floats) -> Floats:
    """Return the economic order quantity of each `pair` at this `rate`, or 0 if stock is free."""
    holding = np.where(goals.holding_cost[pair] > 0, goals.holding_cost[pair], np.inf)
    result: Floats = np.sqrt(2 * net.setup_cost[pair] * rate / holding)
    return result
