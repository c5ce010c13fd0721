"""Allocate products when each plant's load has a convex cost, by linear or integer programming."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, sparse

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.pins import without_banned_pairs
from basestock.solvers.problem.supports import SupportRules
from basestock.solvers.programmes.highs import Programme, Work
from basestock.solvers.programmes.mixed_integer import minimise
from basestock.solvers.programmes.sifting import sift, worth_sifting

# A plant's cost is linear between these utilisations, and goes on in a line beyond the last.
LOADS = np.concatenate([np.arange(0, 1.02, 0.02), [1.1, 1.25, 1.5, 2, 3, 5, 10]])
LEAST_IDLE = 0.02  # marginal costs are extended in a line beyond this
_GAP, _NODES = 2e-3, 300
# The programme would not notice the costs of a tiny product, so they are scaled up to this share
# of the mean product's.
_LEAST_SIZE = 1e-4


def allocate(
    net: Network,
    pair_cost: Floats,
    plant_cost: Floats,
    load: Floats,
    split: bool = True,
    opening: bool = False,
    limits: Floats | None = None,
    rules: SupportRules | None = None,
) -> Floats | None:
    """Find the allocation of least cost that keeps to the pins.

    With `split`, and without `opening` or `rules`, this is a linear programme and is solved
    exactly. Otherwise the search for whole numbers stops at a small gap, or after a fixed number of
    nodes.

    Args:
        net: The products, the plants and the pins.
        pair_cost: By pair, the cost per time unit at a share of 1.
        plant_cost: By plant and entry of `LOADS`, the cost of that load. It must be convex.
        load: By pair, the load that `plant_cost` counts at a share of 1.
        split: Whether a product may have several plants.
        opening: Whether a pair in use pays its whole opening cost. Otherwise it pays by its share.
        limits: By plant, the greatest utilisation at the network's own demand, if there is one.
        rules: The least shares and the cap on new pairs, if the allocation must keep to them.

    Returns:
        The shares by pair, or None if no allocation was found within the `limits` and the `rules`.
    """
    allowed, kept = without_banned_pairs(net, split)
    pairs, plants, steps = len(kept), len(net.facilities), len(LOADS) - 1
    every = np.arange(pairs)
    opened = np.flatnonzero(allowed.opening_cost * (opening and split))
    cost = pair_cost[kept] + allowed.opening_cost
    cost[opened] -= allowed.opening_cost[opened]
    cost -= np.minimum.reduceat(cost, allowed.first_pair[:-1])[allowed.product]
    size = np.maximum.reduceat(load[kept], allowed.first_pair[:-1])[allowed.product]
    cost *= np.clip(_LEAST_SIZE * size.mean() / np.maximum(size, 1e-300), 1, 1e6)
    slopes = np.diff(plant_cost, axis=1) / np.diff(LOADS)
    objective = np.concatenate([cost, slopes.ravel(), allowed.opening_cost[opened]])

    def by_plant(values: Floats) -> sparse.coo_array:
        return sparse.coo_array((values, (allowed.facility, every)), (plants, pairs))

    # The variables are the shares, each plant's load in each step, and whether each pair is open.
    cover = sparse.coo_array((np.ones(pairs), (allowed.product, every)))
    in_steps = -sparse.kron(sparse.eye_array(plants), np.ones((1, steps)))
    uses = sparse.eye_array(pairs, format="csr")[opened]
    rows: list[list[Any]] = [
        [cover, None, None],
        [by_plant(load[kept]), in_steps, None],
        [by_plant(allowed.load), None, None],
        [uses, None, -sparse.eye_array(len(opened))],
    ]
    fixed = np.append(np.ones(len(net.products)), np.zeros(plants))
    caps = np.append(np.full(plants, np.inf) if limits is None else limits, np.zeros(len(opened)))
    widths = np.tile(np.append(np.diff(LOADS)[:-1], np.inf), plants)
    unit = cost.mean() or np.abs(objective).mean() or 1.0
    programme = Programme(
        objective / unit,
        sparse.block_array(rows),
        np.append(fixed, np.full(len(caps), -np.inf)),
        np.append(fixed, caps),
        np.append(allowed.min_share, np.zeros(plants * steps + len(opened))),
        np.concatenate([allowed.max_share, widths, np.ones(len(opened))]),
    )
    if rules is not None and rules.active:
        # `minimise` has its own variable for each pair in use, so the opening costs go there.
        charge, own = np.zeros(pairs), rules[kept] if split else rules[kept].whole()
        charge[opened] = allowed.opening_cost[opened] / unit
        programme.cost[pairs + plants * steps :] = 0
        values = minimise(programme, allowed, own, charge, Work(_NODES, _GAP)).shares
    else:
        whole = np.repeat([not split, 0, 1], [pairs, plants * steps, len(opened)])
        sifting = worth_sifting(allowed)
        values = _sifted(programme, whole, allowed, opened) if sifting else _solve(programme, whole)
    if values is None:
        return None
    shares = np.zeros(len(net.product))
    shares[kept] = values[:pairs] if split else np.round(values[:pairs])
    shares[shares < 1e-9] = 0
    return shares / net.share_totals(shares)


def _solve(programme: Programme, whole: Ints) -> Floats | None:
    """Return the columns' values, or None if none were found. `whole` marks the integer ones."""
    values: Floats | None = optimize.milp(
        programme.cost,
        constraints=optimize.LinearConstraint(
            programme.matrix, programme.row_low, programme.row_high
        ),
        integrality=whole,
        bounds=optimize.Bounds(programme.low, programme.high),
        options={"mip_rel_gap": _GAP, "node_limit": _NODES},
    ).x
    return values


def _sifted(programme: Programme, whole: Ints, net: Network, opened: Ints) -> Floats | None:
    """Do as `_solve` does, for many products. The last rows and columns are for `opened` pairs.

    Whole numbers are first sought only for the relaxation's closest calls. That answer stands if
    it is within the usual gap of the relaxation.
    """
    rows, columns = len(programme.row_low) - len(opened), len(programme.cost) - len(opened)
    cost = programme.cost[:columns].copy()
    cost[opened] += programme.cost[columns:]
    relaxation = Programme(
        cost,
        sparse.csr_array(programme.matrix)[:rows, :columns],
        *(programme.row_low[:rows], programme.row_high[:rows]),
        *(programme.low[:columns], programme.high[:columns]),
    )
    relaxed, settled = sift(relaxation, net)
    if relaxed is None or not whole.any():
        return relaxed
    low = programme.low.copy()
    low[settled] = 1
    values = _solve(replace(programme, low=low), whole)
    if values is not None and (1 - _GAP) * (programme.cost @ values) <= cost @ relaxed:
        return values
    return _solve(programme, whole)


def congestion_curves(scale: Floats) -> Floats:
    """Return each plant's cost at the `LOADS`, if its slope is its `scale` / (1 − load)²."""
    middle = np.maximum(1 - (LOADS[1:] + LOADS[:-1]) / 2, LEAST_IDLE)
    steps = np.diff(LOADS) / middle**2 * np.maximum(LOADS[1:], 1) ** 8
    return np.outer(scale, np.append(0, steps.cumsum()))


def balance(
    net: Network, load: Floats, split: bool = True, rules: SupportRules | None = None
) -> Floats:
    """Return shares that load the plants evenly, with the cheapest production among such shares.

    Args:
        net: The products, the plants and the pins.
        load: By pair, the utilisation that it adds at a share of 1.
        split: Whether a product may have several plants.
        rules: Rules on the pairs in use. If no shares are found that keep to them, they are left
            out, so the caller must check the result.
    """
    cost = load / net.process_time * net.unit_cost
    premium = cost - np.minimum.reduceat(cost, net.first_pair[:-1])[net.product]
    steep = 20 * (premium.sum() + net.opening_cost.sum()) or 1.0
    plant_cost = np.tile(steep * LOADS**4, (len(net.facilities), 1))
    shares = allocate(net, cost, plant_cost, load, split, rules=rules)
    if shares is None and rules is not None:
        return balance(net, load, split)
    assert shares is not None, "any allocation within the pins is feasible"
    return shares
