"""Solve a linear programme over shares on the supports that the rules allow, with HiGHS."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from basestock.solvers.problem.arrays import Bools, Floats, Ints, rank_in_group
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.pins import TOLERANCE
from basestock.solvers.problem.supports import SupportRules
from basestock.solvers.programmes.highs import Programme, Work, run_highs
from basestock.solvers.programmes.linear import Assignment

# With more pairs than this, only a core of about that many is searched, with this many more plants
# for each of its products.
_CORE_PAIRS, _CORE_PLANTS = 500, 3


def minimise(
    programme: Programme, net: Network, rules: SupportRules, charge: Floats, work: Work
) -> Assignment:
    """Find the cheapest shares that keep to the `rules`.

    A large programme is first relaxed. Its solution gives nearly every product one plant, so only
    the split products and the closest calls are then left to branch and bound.

    Args:
        programme: The costs and the constraints, including the pins.
        net: The network whose pairs are the first columns.
        rules: The floors and the cap.
        charge: By pair, a cost that is paid in full at any share above 0.
        work: When to stop.

    Returns:
        The best shares found, and a bound on the cost of all shares that keep to the rules.
    """
    pairs, bound, found = len(net.product), -np.inf, None
    if pairs > _CORE_PAIRS:
        relaxed = run_highs(_relaxation(programme, rules, charge))
        bound = relaxed.bound
        if bound == np.inf:
            return Assignment(None, bound)
        if relaxed.values is not None:
            core = _core(
                programme, net, rules, relaxed.values[:pairs], relaxed.reduced_cost[:pairs]
            )
            found = _branch(core, net, rules, charge, work).shares
    if found is not None:
        return Assignment(found, bound)
    whole = _branch(programme, net, rules, charge, work)
    return Assignment(whole.shares, max(whole.bound, bound))


def _relaxation(programme: Programme, rules: SupportRules, charge: Floats) -> Programme:
    """Drop the floors, and let a pair count and pay in proportion to its share."""
    rest = (0, len(programme.cost) - len(charge))
    count = sparse.csr_array(np.pad(rules.counted * 1.0, rest)[None])
    matrix = sparse.csc_array(programme.matrix)
    if programme.fixed is not None:
        matrix = matrix + programme.fixed
    return replace(
        programme,
        cost=programme.cost + np.pad(charge, rest),
        matrix=sparse.vstack([matrix, count]),
        row_low=np.append(programme.row_low, -np.inf),
        row_high=np.append(programme.row_high, rules.most),
    )


def _core(
    programme: Programme, net: Network, rules: SupportRules, shares: Floats, reduced_cost: Floats
) -> Programme:
    """Shut all the pairs that the relaxation does not use, except those that it nearly does."""
    pairs, first = len(shares), net.first_pair[:-1]
    used = shares > TOLERANCE
    regret = np.where(used | (programme.high[:pairs] == 0), np.inf, np.abs(reduced_cost))
    ranked = np.lexsort((regret, net.product))
    near = np.zeros(pairs, bool)
    near[ranked[rank_in_group(net.product) < _CORE_PLANTS]] = True
    split = np.bincount(net.product, used) > 1
    closest = np.argsort(np.minimum.reduceat(regret, first), kind="stable")
    free = split.copy()
    free[closest[: _CORE_PAIRS // (_CORE_PLANTS + 1)]] = True
    # A product can always go back to a plant that costs no move.
    home = ~rules.counted & rules.counted.any()
    high = programme.high.copy()
    high[:pairs] *= used | (free[net.product] & (near | home))
    return replace(programme, high=high)


def _branch(
    programme: Programme, net: Network, rules: SupportRules, charge: Floats, work: Work
) -> Assignment:
    """Give each pair that the rules concern a binary variable that says whether it is in use."""
    pairs, columns = len(charge), len(programme.cost)
    fixed = programme.fixed
    if fixed is None:
        fixed = sparse.csc_array((len(programme.row_low), pairs))
    concerned: Bools = (rules.floor > 0) | rules.counted | (charge > 0) | (fixed.sum(axis=0) > 0)
    pair: Ints = np.flatnonzero(concerned & (programme.high[:pairs] > 0))
    share, count = sparse.eye_array(columns, format="csr")[pair], len(pair)
    zeros, endless = np.zeros(count), np.full(count, np.inf)
    rows: list[list[Any]] = [
        [programme.matrix, fixed[:, pair]],
        [share, -sparse.diags_array(programme.high[pair])],
        [share, -sparse.diags_array(rules.floor[pair])],
        [None, sparse.csr_array(rules.counted[None, pair] * 1.0)],
    ]
    mixed = Programme(
        np.append(programme.cost, charge[pair]),
        sparse.block_array(rows),
        np.concatenate([programme.row_low, -endless, zeros, [-np.inf]]),
        np.concatenate([programme.row_high, zeros, endless, [rules.most]]),
        np.append(programme.low, programme.low[pair] > 0),
        np.append(programme.high, zeros + 1),
    )
    answer = run_highs(mixed, count, work)
    if answer.values is None:
        return Assignment(None, answer.bound)

    # On the chosen support the floors are plain limits, which the simplex method meets exactly.
    low, high, used = programme.low.copy(), programme.high.copy(), answer.values[columns:] > 0.5
    high[pair] *= used
    low[pair] = np.minimum(np.maximum(low[pair], rules.floor[pair]), high[pair])
    room = programme.row_high - fixed[:, pair] @ used
    exact = run_highs(replace(programme, row_high=room, low=low, high=high)).values
    shares = np.clip(answer.values[:columns] if exact is None else exact, low, high)[:pairs]
    shares[shares < 1e-12] = 0
    shares /= net.share_totals(shares)
    return Assignment(shares if rules.allow(shares) else None, answer.bound)
