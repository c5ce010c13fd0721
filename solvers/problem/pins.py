"""Turn a planner's pins into a smaller network, with bounds only where a share is a fraction."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from basestock.errors import InfeasibleError, listed
from basestock.solvers.problem.arrays import Bools, Floats, Ints, rank_in_group
from basestock.solvers.problem.network import Network

TOLERANCE = 1e-9


def without_banned_pairs(net: Network, split: bool) -> tuple[Network, Ints]:
    """The network that is left to search, and which of the pairs it keeps.

    Raises `InfeasibleError` if a pin asks for a split that the model forbids.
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
    alone = net.share_totals(usable.astype(float)) == 1
    net = replace(net, min_share=np.where(alone, 0, low), max_share=np.where(alone, 1, high))
    return net.only(kept), kept


def broken(net: Network, shares: Floats) -> Bools:
    """By pair: whether the share is outside its pin."""
    return (shares < net.min_share - TOLERANCE) | (shares > net.max_share + TOLERANCE)


def cheapest_shares(net: Network, cost: Floats) -> Floats:
    """Each product's cheapest shares within its pins, whatever the load."""
    order = np.lexsort((cost, net.product))
    rank, room = rank_in_group(net.product), (net.max_share - net.min_share)[order]
    left = 1 - net.share_totals(net.min_share)[net.first_pair[:-1]]
    shares = net.min_share.copy()
    for place in range(int(rank.max()) + 1):
        at = np.flatnonzero(rank == place)
        taken = np.clip(left[net.product[at]], 0, room[at])
        shares[order[at]] += taken
        left[net.product[at]] -= taken
    return shares
