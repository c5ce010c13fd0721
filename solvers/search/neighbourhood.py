"""Random moves: shifts, swaps and short ejection chains, of whole products or parts of them."""

from __future__ import annotations

import numpy as np

from basestock.solvers.evaluation.allocation import EvaluatedAllocation, Moves
from basestock.solvers.problem.arrays import Floats, Ints, rank_in_group

# Shares below this are no use to a planner, so a move never leaves or opens one.
SMALLEST_SHARE = 1e-5

# With the first leg going from plant j to plant k:
_SHIFT = 0  # nothing else moves
_SWAP = 1  # another product goes from k to j
_CHAIN = 2  # another goes from k to any plant
_BACKFILL = 3  # another comes to j from any plant
_CYCLE = 4  # k to l, and l to j
_TWO_FOR_ONE = 5  # two others go from k to j
_ODDS = np.array([0.24, 0.32, 0.14, 0.12, 0.12, 0.06])


def draw_moves(
    allocation: EvaluatedAllocation, appeal: Floats | None, count: int, rng: np.random.Generator
) -> tuple[Moves, Floats]:
    """Up to `count` distinct moves that respect the cap, and their `work_change`.

    `appeal` is a rough cost for each route. Legs towards cheaper routes are drawn more often.
    """
    routes = allocation.evaluator.routes
    moves = _draw_legs(allocation, appeal, count, rng)
    if allocation.evaluator.split:
        moves = _resize(allocation, moves, rng)
    stream = routes.stream[moves.source]
    for leg in (1, 2):
        moves.amount[(stream[:, :leg] == stream[:, leg, None]).any(axis=1), leg] = 0
    signature = (np.sqrt(moves.source * len(routes) + moves.target + 2) * moves.amount).sum(1)
    values, first = np.unique(signature, return_index=True)
    moves = moves[first[values > 0]]
    change = allocation.work_change(moves)
    fits = np.flatnonzero(
        allocation.evaluator.fits(allocation.work[:, 0] + change[..., 0]).all(axis=1)
    )
    return moves[fits], change[fits]


def _draw_legs(
    allocation: EvaluatedAllocation, appeal: Floats | None, count: int, rng: np.random.Generator
) -> Moves:
    routes, plants = allocation.evaluator.routes, len(allocation.work)
    source = np.repeat(allocation.active, routes.options[allocation.active])
    target = routes.first[source] + rank_in_group(source)
    source, target = source[source != target], target[source != target]
    if appeal is None:
        order = rng.permutation(len(source))
    else:
        # A leg between two routes already in use only tunes a split, which is always worth trying.
        gain = (appeal[target] - appeal[source]) / routes.load[source]
        order = np.argsort(np.where(allocation.shares[target] > 0, -np.inf, gain), kind="stable")
        tuning = np.count_nonzero(allocation.shares[target])
        order[:tuning] = rng.permutation(order[:tuning])
    source, target = source[order], target[order]
    leaves, joins = routes.facility[source], routes.facility[target]

    kind = rng.choice(len(_ODDS), count, p=_ODDS)
    first = _favour_early(np.full(count, len(source)), rng)
    j, k = leaves[first], joins[first]
    link = leaves * plants + joins
    second = np.select(
        [(kind == _SWAP) | (kind == _TWO_FOR_ONE), (kind == _CHAIN) | (kind == _CYCLE)],
        [_pick(link, k * plants + j, rng), _pick(leaves, k, rng)],
        np.where(kind == _BACKFILL, _pick(joins, j, rng), -1),
    )
    last_plant = np.where(kind == _CYCLE, joins[second], k)
    third = np.where(
        (kind >= _CYCLE) & (second >= 0), _pick(link, last_plant * plants + j, rng), -1
    )
    legs = np.column_stack([first, second, third])
    return Moves(
        source[legs], target[legs], np.where(legs >= 0, allocation.shares[source[legs]], 0)
    )


def _favour_early(sizes: Ints, rng: np.random.Generator) -> Ints:
    """A random index below each size. The longer the list, the more its head is favoured."""
    power = np.maximum(1, np.log(np.maximum(sizes, 1)) / np.log(12))
    result: Ints = (sizes * rng.random(len(sizes)) ** power).astype(np.intp)
    return result


def _pick(keys: Ints, wanted: Ints, rng: np.random.Generator) -> Ints:
    """For each wanted key, a random leg that has it, or −1."""
    order = np.argsort(keys, kind="stable")
    start, stop = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    chosen = np.minimum(start + _favour_early(stop - start, rng), len(keys) - 1)
    return np.where(stop > start, order[chosen], -1)


def _resize(allocation: EvaluatedAllocation, moves: Moves, rng: np.random.Generator) -> Moves:
    """Move parts of products: of any size at first, then so as to keep loads level."""
    routes, count = allocation.evaluator.routes, len(moves)
    held, space = moves.amount, np.ones(moves.amount.shape)
    if allocation.evaluator.pinned:
        net = allocation.evaluator.network
        held = np.maximum(held - net.min_share[routes.pair[moves.source]], 0)
        space = net.max_share[routes.pair[moves.target]] - allocation.shares[moves.target]
        space[net.max_share[routes.pair[moves.target]] == 1] = 1
    held = np.minimum(held, np.maximum(space, 0))
    amount = held.copy()
    leaves, joins = routes.facility[moves.source], routes.facility[moves.target]
    freed, added = routes.load[moves.source], routes.load[moves.target]
    style = rng.random(count)
    amount[:, 0] *= np.select(
        [style < 0.3, style < 0.55], [1, rng.random(count)], 10 ** rng.uniform(-4, -0.5, count)
    )
    for leg in (1, 2):
        arrived = (amount * added * (joins == leaves[:, leg, None]))[:, :leg].sum(axis=1)
        departed = (amount * freed * (leaves == joins[:, leg, None]))[:, :leg].sum(axis=1)
        level = np.where(arrived > 0, arrived / freed[:, leg], departed / added[:, leg])
        mode = rng.random(count)
        level *= np.where(mode < 0.3, np.exp(rng.normal(0, 0.5, count)), 1)
        whole = (style < 0.3) & (mode > 0.65)
        amount[:, leg] = np.where(whole, held[:, leg], np.minimum(level, held[:, leg]))

    # A leg that would overfill its plant is cut to fill it exactly.
    room = allocation.evaluator.model.max_utilisation - allocation.work[:, 0]
    for leg in (2, 1, 0):
        plant = joins[:, leg, None]
        rise = (amount * (added * (joins == plant) - freed * (leaves == plant))).sum(axis=1)
        amount[:, leg] -= np.maximum(rise - room[plant[:, 0]], 0) / added[:, leg]
    amount = np.where(held - amount < SMALLEST_SHARE, held, amount)
    too_small = (amount <= 0) | (allocation.shares[moves.target] + amount < SMALLEST_SHARE)
    return Moves(moves.source, moves.target, np.where(too_small, 0.0, amount))
