"""Apply a planner's pins, which are lower and upper limits on the share of a pair."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from basestock.errors import InfeasibleError, listed
from basestock.solvers.problem.arrays import Bools, Floats, Ints, rank_in_group
from basestock.solvers.problem.network import Network

TOLERANCE = 1e-9


def without_banned_pairs(net: Network, split: bool) -> tuple[Network, Ints]:
    """Remove the pairs that the pins rule out, so that the search need not consider them.

    A pair is ruled out if its greatest share is 0, or if the product's other pairs are pinned to
    all of its demand. A product that is left with one pair needs no pin, so its pin is dropped.

    Args:
        net: The network with its pins.
        split: Whether a product may be split between plants. If not, each least share is rounded up
            and each greatest share down, to 0 or 1.

    Returns:
        The smaller network, and the position in `net` of each pair that it keeps.

    Raises:
        InfeasibleError: The pins need a split, and `split` is false.
    """
    if not net.pinned.any():
        return net, np.arange(len(net.product))
    low, high = net.min_share, net.max_share
    if not split:
        low, high = np.ceil(low), np.floor(high)
        clash = (low > high) | (net.share_totals(low) > 1) | (net.share_totals(high) < 1)
        if clash.any():
            names = [net.products[i] for i in np.unique(net.product[clash])]
            raise InfeasibleError(
                f"No feasible plan exists: the pins of {listed(names)} need a split between "
                "plants. Change them, or set model.sourcing to split.",
                names,
                [net.facilities[j] for j in np.unique(net.facility[clash])],
            )
    usable = (high > 0) & ((low > 0) | (net.share_totals(low) < 1 - TOLERANCE))
    kept = np.flatnonzero(usable)
    only_pair = net.share_totals(usable.astype(float)) == 1
    net = replace(
        net, min_share=np.where(only_pair, 0, low), max_share=np.where(only_pair, 1, high)
    )
    return net.only(kept), kept


def violates_pins(net: Network, shares: Floats) -> Bools:
    """Return, by pair of `net`, whether its entry in `shares` lies outside the pinned limits."""
    return (shares < net.min_share - TOLERANCE) | (shares > net.max_share + TOLERANCE)


def cheapest_shares(net: Network, cost: Floats) -> Floats:
    """Find the cheapest allocation that the pins allow, ignoring the plants' capacity.

    Every pair first gets its least share. The rest of each product goes to its pairs from the
    cheapest upwards, each up to its greatest share.

    Args:
        net: The network with its pins.
        cost: By pair, the cost at a share of 1. Only the order of the costs matters.

    Returns:
        The share of each pair.
    """
    order = np.lexsort((cost, net.product))
    rank, headroom = rank_in_group(net.product), (net.max_share - net.min_share)[order]
    unallocated = 1 - net.share_totals(net.min_share)[net.first_pair[:-1]]
    shares = net.min_share.copy()
    for position in range(int(rank.max()) + 1):
        at = np.flatnonzero(rank == position)
        taken = np.clip(unallocated[net.product[at]], 0, headroom[at])
        shares[order[at]] += taken
        unallocated[net.product[at]] -= taken
    return shares
