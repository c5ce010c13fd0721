"""Feasible allocations to search from, or the reason why there is none."""

from __future__ import annotations

import numpy as np

from basestock.errors import InfeasibleError, listed
from basestock.solvers.arrays import Bools, Floats, group_sum
from basestock.solvers.costing import LOAD_TOLERANCE, Costing
from basestock.solvers.linear import LinearModel
from basestock.solvers.network import Network

_FEASIBILITY_NODES = 5_000
_REMEDY = "Add capacity, allow other plants in the costs table"


def load_limits(costing: Costing) -> Floats:
    """The cap for each plant. A queue settles only below 1, which matters if waiting costs."""
    net = costing.network
    minds = np.bincount(net.facility, costing.minds_waiting, len(net.facilities)) > 0
    return np.minimum(costing.model.max_utilisation, np.where(minds, 1 - 1e-7, 1.0))


def balanced_split(costing: Costing, linear: LinearModel) -> Floats:
    """The split with the lowest peak load. Raises if even that breaks the cap."""
    net, limits = costing.network, load_limits(costing)
    shares, weight = linear.least_peak(limits)
    utilisation = net.utilisation(shares)
    if np.all(utilisation <= limits + LOAD_TOLERANCE):
        return shares

    # The plants that hold the peak up can shed nothing. Others may be overloaded as well,
    # which shows once the worst are given the capacity that they lack.
    groups: list[tuple[Bools, Bools, float]] = []
    tight = np.zeros(len(limits), dtype=bool)
    while np.any(utilisation > limits * (1 + 1e-7) + LOAD_TOLERANCE) or not groups:
        group = weight > 1e-9 * weight.max()
        stuck = group_sum(net.product, 1.0 * ~(tight | group)[net.facility], 0) == 0
        stuck &= group_sum(net.product, shares * group[net.facility], 0) > 0
        groups.append((group, stuck, float(utilisation[group].max())))
        tight |= group
        limits = np.where(group, np.maximum(limits, utilisation) * (1 + 1e-6), limits)
        shares, weight = linear.least_peak(limits)
        utilisation = net.utilisation(shares)
    lines = [
        f"  {listed(_plants(net, group))} would be at {peak:.1%} however "
        f"{listed(_products(net, stuck))} {'is' if stuck.sum() == 1 else 'are'} shared out."
        for group, stuck, peak in groups
    ]
    raise InfeasibleError(
        "\n".join([_headline(costing), *lines, f"{_REMEDY}, or lower demand."]),
        _products(net, np.any([stuck for _, stuck, _ in groups], axis=0)),
        _plants(net, tight),
    )


def starting_points(costing: Costing, linear: LinearModel, balanced: Floats) -> list[Floats]:
    """The cheapest plans under caps from tight to loose, and today's allocation."""
    net, limits = costing.network, load_limits(costing)
    peak = float((net.utilisation(balanced) / limits).max())
    starts = [balanced]
    for slack in (0.05, 0.3, 0.7):
        caps = limits * (peak + slack * (1 - peak))
        shares = linear.cheapest_split(net.production_cost, caps).shares
        if shares is not None:
            starts.append(shares)
    if net.current is not None:
        starts.append(np.where(net.share_totals(net.current) > 0, net.current, starts[-1]))
    starts += [_round(net, shares) for shares in starts]
    starts = [
        shares
        for shares in starts
        if (costing.split or np.all(np.isin(shares, (0, 1))))
        and np.all(net.utilisation(shares) <= limits + LOAD_TOLERANCE)
    ]
    if starts:
        return list({shares.tobytes(): shares for shares in starts}.values())
    found = linear.cheapest_partition(np.zeros_like(balanced), limits, 0, _FEASIBILITY_NODES)
    if found.shares is None:
        raise no_partition(costing, balanced, proved=bool(np.isinf(found.bound)))
    return [found.shares]


def no_partition(costing: Costing, balanced: Floats, proved: bool) -> InfeasibleError:
    """Explain why demand that fits when split does not fit whole."""
    net, limits = costing.network, load_limits(costing)
    remedy = f"{_REMEDY}, or set model.sourcing to split, under which all demand fits."
    fits_alone = net.load <= limits[net.facility] + LOAD_TOLERANCE
    too_big = np.bincount(net.product, fits_alone) == 0
    if too_big.any():
        products = _products(net, too_big)
        plants = _plants(net, group_sum(net.facility, 1.0 * too_big[net.product], len(limits)) > 0)
        cause = f"No single plant among {listed(plants)} can make all of {listed(products)}."
    else:
        shares = _round(net, balanced)
        utilisation = net.utilisation(shares)
        over = utilisation > limits + LOAD_TOLERANCE
        products = _products(net, group_sum(net.product, shares * over[net.facility], 0) > 0)
        plants = _plants(net, over)
        cause = (
            f"With each product at one plant, an even spread puts {listed(products)} on "
            f"{listed(plants)}, at up to {utilisation.max():.1%}, and "
            + ("no other choice fits either." if proved else "no other choice was found to fit.")
        )
    headline = _headline(costing, proved or bool(too_big.any()))
    return InfeasibleError(f"{headline}\n  {cause}\n{remedy}", products, plants)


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


def _headline(costing: Costing, proved: bool = True) -> str:
    cap = costing.model.max_utilisation
    limit = "below 100%" if cap == 1 else f"within the cap of {cap * 100:g}%"
    if proved:
        return f"No feasible plan: utilisation cannot be kept {limit}."
    return f"No feasible plan was found with utilisation {limit}, though one may exist."


def _products(net: Network, chosen: Bools) -> list[str]:
    """Largest demand first, so that a shortened list keeps the ones that matter."""
    return [net.products[i] for i in np.argsort(-net.demand_rate, kind="stable") if chosen[i]]


def _plants(net: Network, chosen: Bools) -> list[str]:
    return [net.facilities[j] for j in np.flatnonzero(chosen)]
