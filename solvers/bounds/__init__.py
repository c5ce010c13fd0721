"""Lower bounds on the cost of any plan, and the branching that closes them."""


def closing_bound(cost: float, gap: float) -> float:
    """A bound that proves this cost optimal within `gap`, with a little to spare for rounding."""
    return cost * (1 - 0.98 * gap)
