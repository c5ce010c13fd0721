"""When no plan exists, say which products and plants are in conflict, and what would mend it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from basestock.errors import InfeasibleError, listed
from basestock.solvers.evaluation.cost_evaluator import LOAD_TOLERANCE
from basestock.solvers.problem.arrays import Bools, Floats, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.programmes.linear import LinearModel
from basestock.solvers.runtime.tuning import Tuning

_ONE_PLANT = " while making each product at one plant"


def explain_overload(
    linear: LinearModel, limits: Floats, cap: float, single_sourced: bool, tuning: Tuning
) -> InfeasibleError:
    """Explain demand that does not fit even when split. Each separate conflict gets a line.

    Args:
        linear: The network's linear constraints.
        limits: Each plant's greatest utilisation.
        cap: `model.max_utilisation`, to quote.
        single_sourced: Whether the extra capacity must let each product have one plant.
        tuning: Limits the work of finding the conflict.

    Returns:
        The error to raise.
    """
    net = linear.network
    lines: list[str] = []
    in_conflict, left = np.zeros(len(net.products), bool), np.ones(len(net.products), bool)

    def peak(products: Bools) -> float:
        return float((net.utilisation(linear.least_peak(limits, products)[0]) / limits).max())

    while left.any() and (not lines or peak(left) > 1 + LOAD_TOLERANCE):
        # Weighted by the duals of capacity, take the largest products until they cannot fit.
        capacity_dual = linear.least_peak(limits, left)[1]
        need = linear.least_by_product(capacity_dual[net.facility] * net.load) * left
        order = np.argsort(-need, kind="stable")
        group = np.zeros(len(left), dtype=bool)
        group[
            order[: np.searchsorted(np.cumsum(need[order]), capacity_dual @ limits, "right") + 1]
        ] = True
        group = _reduce(
            net, group & left, tuning.conflict_trials, lambda rest: peak(rest) > 1 + LOAD_TOLERANCE
        )
        plants = _plants_of(net, group)
        lines.append(
            f"  {listed(_names(net, group))} would load {listed(_plant_names(net, plants))} to "
            f"{peak(group) * limits[plants].max():.1%} at best, and this work may go to no other "
            "plant."
        )
        in_conflict |= group
        left &= np.bincount(net.product, plants[net.facility]) < net.options
    extra, least = linear.least_extra(limits, single_sourced, tuning.conflict_nodes)
    return _error(net, cap, in_conflict, lines, extra, least, proved=True)


def explain_partition(
    linear: LinearModel, limits: Floats, cap: float, proved: bool, tuning: Tuning
) -> InfeasibleError:
    """Explain demand that fits when split, but for which no partition was found.

    Args:
        linear: The network's linear constraints.
        limits: Each plant's greatest utilisation.
        cap: `model.max_utilisation`, to quote.
        proved: Whether the search proved that no partition exists.
        tuning: Limits the work of finding the conflict.

    Returns:
        The error to raise.
    """
    net, nothing = linear.network, np.zeros(len(linear.network.product))
    extra, least = linear.least_extra(limits, single_sourced=True, nodes=tuning.conflict_nodes)
    splits, fewest = linear.fewest_splits(limits, tuning.conflict_nodes)
    in_conflict = np.bincount(net.product, net.load <= limits[net.facility] + LOAD_TOLERANCE) == 0
    if in_conflict.any():
        proved, cause = True, "is too big" if in_conflict.sum() == 1 else "are each too big"
        cause += " for any one of"
    elif proved:
        in_conflict = _reduce(
            net,
            ~in_conflict,
            tuning.conflict_trials,
            lambda rest: (
                linear.cheapest_partition(nothing, limits, 0, tuning.conflict_nodes, rest).bound
                == np.inf
            ),
        )
        cause = "cannot each be given a single plant among"
    else:
        in_conflict, cause = splits, "could not each be given a single plant among"
    plants = _plant_names(net, _plants_of(net, in_conflict))
    lines = (
        [f"  {listed(_names(net, in_conflict))} {cause} {listed(plants)}."]
        if in_conflict.any()
        else []
    )
    error = _error(net, cap, in_conflict, lines, extra, least, proved, _ONE_PLANT)
    error.splits = tuple(_names(net, splits))
    needed = f". It is then enough to split {listed(error.splits)}" if error.splits else ""
    needed += ", and fewer may do" if error.splits and not fewest else ""
    error.args = (f"{error}\nOr set model.sourcing to split{needed}.",)
    return error


def mention_pins(error: InfeasibleError, net: Network) -> InfeasibleError:
    """Return the `error`, with a line added if `net` has pins on the products in conflict.

    The conflict was found among the pairs that pins leave, so the pins may be its cause.
    """
    pinned = {net.products[i] for i in net.product[net.pinned]}
    if names := [name for name in error.products if name in pinned]:
        error.args = (
            f"{error}\nThe pins table limits {listed(names)}. Loosening those pins may also help.",
        )
    return error


def _reduce(
    net: Network, products: Bools, trials: int, still_fails: Callable[[Bools], bool]
) -> Bools:
    """Drop products, smallest first, while the rest still do not fit."""
    size = np.minimum.reduceat(net.load, net.first_pair[:-1])
    blocks = [np.flatnonzero(products)[np.argsort(size[products], kind="stable")]]
    for _ in range(trials):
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
    in_conflict: Bools,
    lines: list[str],
    extra: Floats,
    least: bool,
    proved: bool,
    rule: str = "",
) -> InfeasibleError:
    limit = (
        "below 100% utilisation" if cap == 1 else f"within the utilisation cap of {cap * 100:g}%"
    ) + rule
    headline = (
        f"No feasible plan exists: it is proved that no allocation keeps every plant {limit}."
    )
    if not proved:
        headline = f"No plan was found that keeps every plant {limit}, though one may exist."
    more = {net.facilities[j]: float(extra[j]) for j in np.flatnonzero(extra > 1e-9)}
    amounts = ", ".join(f"{name!r} +{math.ceil(1000 * e) / 1000:.1%}" for name, e in more.items())
    mend = (
        [f"{'The least' if least else 'Some'} extra capacity that would be enough: {amounts}."]
        if more
        else []
    )
    advice = "You could instead allow more plants in the costs table, or lower the demand."
    plants = _plant_names(net, _plants_of(net, in_conflict))
    error = InfeasibleError(
        "\n".join([headline, *lines, *mend, advice]), _names(net, in_conflict), plants
    )
    error.proved, error.extra_capacity = proved, more
    return error


def _plants_of(net: Network, products: Bools) -> Bools:
    return group_sum(net.facility, products[net.product].astype(float), len(net.facilities)) > 0


def _names(net: Network, chosen: Bools) -> list[str]:
    """Return the products by falling demand, so that a shortened list keeps the large ones."""
    return [net.products[i] for i in np.argsort(-net.demand_rate, kind="stable") if chosen[i]]


def _plant_names(net: Network, chosen: Bools) -> list[str]:
    return [net.facilities[j] for j in np.flatnonzero(chosen)]
