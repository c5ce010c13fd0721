"""Compare a policy's cost with that of usual practice at the same service."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

# The caps under which usual practice is always tried, besides the one that the user gives.
CAPS = (0.5, 0.7, 0.85)
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Rival:
    """The cheapest way in which usual practice matches a policy.

    Attributes:
        cost: Its avoidable cost over the months tested.
        rule: Its stock rule.
        cap: Its utilisation cap, as a fraction.
    """

    cost: float
    rule: str
    cap: float


def best_rival(frontier: pd.DataFrame, fill_rate: float | None) -> Rival | None:
    """Find the least avoidable cost at which usual practice reaches a fill rate.

    Between two neighbouring safety factors, the logarithm of the cost is taken to be linear in the
    fill rate.

    Args:
        frontier: Rows with a rule, cap, planned_fill_rate and avoidable_cost. The rows of one rule
            and cap are in rising order of their safety factor.
        fill_rate: The fill rate to reach, or None if only cost matters.

    Returns:
        The best rule and cap, or None if none of them reaches the fill rate.
    """
    found = []
    for _, rows in frontier.groupby(["rule", "cap"], sort=False):
        fill, cost = rows["planned_fill_rate"].to_numpy(), rows["avoidable_cost"].to_numpy()
        reaches = np.full(len(fill), True) if fill_rate is None else fill >= fill_rate - _ROUNDING
        if not reaches.any():
            continue
        least, first = cost[reaches].min(), int(reaches.argmax())
        if fill_rate is not None and first:
            part = min((fill_rate - fill[first - 1]) / (fill[first] - fill[first - 1]), 1)
            low, high = cost[first - 1], cost[first]
            least = min(least, low ** (1 - part) * high**part if low > 0 else part * high)
        found.append(Rival(float(least), rows["rule"].iloc[0], float(rows["cap"].iloc[0])))
    return min(found, key=lambda rival: rival.cost, default=None)
