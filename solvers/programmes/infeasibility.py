"""When no plan exists: which products and plants are in conflict, and what would mend it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from basestock.errors import InfeasibleError, listed
from basestock.solvers.evaluation.cost_evaluator import LOAD_TOLERANCE
from basestock.solvers.problem.arrays import Bools, Floats, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.programmes.linear import LinearModel

_MOST_TRIALS = 60
_NODES = 500


def explain_overload(
    linear: LinearModel, limits: Floats, cap: float, whole: bool
) -> InfeasibleError:
    """For demand that does not fit even when split. Each separate conflict gets a line."""
    net = linear.network
    lines: list[str] = []
    blamed, left = np.zeros(len(net.products), bool), np.ones(len(net.products), bool)

    def peak(products: Bools) -> float:
        return float((net.utilisation(linear.least_peak(limits, products)[0]) / limits).max())

    while left.any() and (not lines or peak(left) > 1 + LOAD_TOLERANCE):
        # The prices of capacity show a set that cannot fit: take its largest until it does not.
        price = linear.least_peak(limits, left)[1]
        need = linear.least_by_product(price[net.facility] * net.load) * left
        order = np.argsort(-need, kind="stable")
        group = np.zeros(len(left), dtype=bool)
        group[order[: np.searchsorted(np.cumsum(need[order]), price @ limits, "right") + 1]] = True
        group = _reduce(net, group & left, lambda rest: peak(rest) > 1 + LOAD_TOLERANCE)
        plants = _plants_of(net, group)
        lines.append(
            f"  {listed(_names(net, group))} would load {listed(_plant_names(net, plants))} to "
            f"{peak(group) * limits[plants].max():.1%} at best, and may be made nowhere else."
        )
        blamed |= group
        left &= np.bincount(net.product, plants[net.facility]) < net.options
    extra, least = linear.least_extra(limits, whole, _NODES)
    return _error(net, cap, blamed, lines, extra, least, proved=True)


def explain_partition(
    linear: LinearModel, limits: Floats, cap: float, proved: bool
) -> InfeasibleError:
    """For demand that fits when split but not, or not findably, with each product whole."""
    net, nothing = linear.network, np.zeros(len(linear.network.product))
    extra, least = linear.least_extra(limits, whole=True, nodes=_NODES)
    splits, fewest = linear.fewest_splits(limits, _NODES)
    blamed = np.bincount(net.product, net.load <= limits[net.facility] + LOAD_TOLERANCE) == 0
    if blamed.any():
        proved, cause = True, "is too big" if blamed.sum() == 1 else "are each too big"
        cause += " for any one of"
    elif proved:
        blamed = _reduce(
            net,
            ~blamed,
            lambda rest: (
                linear.cheapest_partition(nothing, limits, 0, _NODES, rest).bound == np.inf
            ),
        )
        cause = "cannot all be placed whole at"
    else:
        blamed, cause = splits, "could not be placed whole at"
    plants = _plant_names(net, _plants_of(net, blamed))
    lines = [f"  {listed(_names(net, blamed))} {cause} {listed(plants)}."] if blamed.any() else []
    error = _error(net, cap, blamed, lines, extra, least, proved)
    error.splits = tuple(_names(net, splits))
    needed = f": only {listed(error.splits)} need be split" if error.splits else ""
    error.args = (
        f"{error}\nOr set model.sourcing to split{needed}{'' if fewest else ', perhaps fewer'}.",
    )
    return error


def mention_pins(error: InfeasibleError, net: Network) -> InfeasibleError:
    """The conflict was found among the pairs that pins leave, so they may be its cause."""
    pinned = {net.products[i] for i in net.product[net.pinned]}
    if names := [name for name in error.products if name in pinned]:
        error.args = (f"{error}\nThe pins table limits {listed(names)}; easing it may do too.",)
    return error


def _reduce(net: Network, products: Bools, still_fails: Callable[[Bools], bool]) -> Bools:
    """Drop products, smallest first, while the rest still do not fit."""
    size = np.minimum.reduceat(net.load, net.first_pair[:-1])
    blocks = [np.flatnonzero(products)[np.argsort(size[products], kind="stable")]]
    for _ in range(_MOST_TRIALS):
        if not blocks:
            break
        block, rest = blocks.pop(), products.copy()
        rest[block] = False
        if rest.any() and still_fails(rest):
            products = rest
        elif len(block) > 1:
            blocks += np.array_split(block, 2)[::-1]
    return products


def _error(
    net: Network,
    cap: float,
    blamed: Bools,
    lines: list[str],
    extra: Floats,
    least: bool,
    proved: bool,
) -> InfeasibleError:
    limit = "below 100%" if cap == 1 else f"within the cap of {cap * 100:g}%"
    headline = f"No feasible plan exists: it is proved that utilisation cannot be kept {limit}."
    if not proved:
        headline = f"No feasible plan was found with utilisation {limit}, though one may exist."
    more = {net.facilities[j]: float(extra[j]) for j in np.flatnonzero(extra > 1e-9)}
    amounts = ", ".join(f"{name!r} +{math.ceil(1000 * e) / 1000:.1%}" for name, e in more.items())
    mend = (
        [f"{'The least e' if least else 'E'}xtra capacity that mends it: {amounts}."]
        if more
        else []
    )
    advice = "Allowing other plants in the costs table, or lowering demand, may do instead."
    plants = _plant_names(net, _plants_of(net, blamed))
    error = InfeasibleError(
        "\n".join([headline, *lines, *mend, advice]), _names(net, blamed), plants
    )
    error.proved, error.extra_capacity = proved, more
    return error


def _plants_of(net: Network, products: Bools) -> Bools:
    return group_sum(net.facility, products[net.product].astype(float), len(net.facilities)) > 0


def _names(net: Network, chosen: Bools) -> list[str]:
    """Largest demand first, so that a shortened list keeps the ones that matter."""
    return [net.products[i] for i in np.argsort(-net.demand_rate, kind="stable") if chosen[i]]


def _plant_names(net: Network, chosen: Bools) -> list[str]:
    return [net.facilities[j] for j in np.flatnonzero(chosen)]
