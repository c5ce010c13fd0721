"""Solve a linear programme with many products and few plants, by sifting its products.

Once each plant's capacity has a price, nearly every product simply goes to its cheapest plant. A
sample of the products gives rough prices. Only the closest calls at those prices are left to the
simplex method, and the others are held at their cheapest plants. The new prices then either confirm
every held product, which proves the solution optimal, or more products are set free.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from basestock.solvers.problem.arrays import Bools, Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.programmes.highs import Answer, Programme, run_highs

_TOLERANCE = 1e-7  # of a reduced cost, as in HiGHS
_LEAST_GAIN = 4  # sifting pays if there are this many times as many products as it sets free
_CLOSEST_A_PLANT = 25  # the products that are not reported as settled
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def worth_sifting(net: Network) -> bool:
    """Return whether the network has so many products for each plant that `sift` saves time."""
    return len(net.products) > _LEAST_GAIN * _close_calls(net)


def _close_calls(net: Network) -> int:
    """Return the size of the sample, and the number of products that are first set free.

    A sample of m leaves about n / √m of the n products in doubt, so the two balance at n^(2/3).
    """
    return int(1.5 * (len(net.products) ** 2 * len(net.facilities)) ** (1 / 3))


def sift(programme: Programme, net: Network) -> tuple[Floats | None, Ints]:
    """Solve a linear programme exactly.

    Args:
        programme: Its first rows make each product's shares add up to 1. The others, which link
            the products, must be few. The pairs' costs should be about 1.
        net: The network whose pairs are the first columns.

    Returns:
        The values of the columns, or None if there is no solution. Then the pairs that have a
        share of 1 and are not among the very closest calls.
    """
    sifter, count = _Sifter(programme, net), _close_calls(net)
    size, loads = sifter.size + 1e-100, sifter.size > 0
    chance = np.maximum(np.minimum(count * size / size.sum(), 1), sifter.pinned)
    sampled = np.diff(np.floor(chance.cumsum() + 0.5), prepend=0) > 0
    guess = sifter.part(sampled, sampled / np.maximum(chance, 1e-300), np.zeros(0, np.intp))
    duals = np.zeros(sifter.links.shape[0]) if guess.values is None else guess.duals

    # A product that is indifferent takes any of its plants, or else all would crowd the first.
    spread = _TOLERANCE / 10 * (_GOLDEN_RATIO * np.arange(len(net.product)) ** 2 % 1)
    held = sifter.cheapest(sifter.priced(duals) + spread * loads[net.product])
    free, ones = sifter.pinned.copy(), np.ones(len(held))
    margin = sifter.margin(duals, held)
    while True:
        closest = np.lexsort((margin / size, ~loads, free))
        free[closest[:count]] = True
        found, count = sifter.part(free, ones, held[~free]), int(free.sum())
        if found.values is None:
            if free.all():
                return None, held[:0]
            continue
        margin = sifter.margin(found.duals, held)
        if np.all(margin[~free] > -_TOLERANCE):
            values = np.zeros(len(programme.cost))
            values[held[~free]], values[sifter.columns(free)] = 1, found.values
            best = sifter.cheapest(-values[: len(net.product)])
            clear = np.lexsort((sifter.margin(found.duals, best) / size, ~loads))
            settled = best[clear[_CLOSEST_A_PLANT * len(net.facilities) :]]
            return values, settled[values[settled] > 1 - _TOLERANCE]


class _Sifter:
    """A programme, taken apart by product.

    Attributes:
        links: The rows that link the products.
        size: By product, the most that one of its pairs adds to those of them that have a limit.
        pinned: By product, whether any of its shares has a bound other than 0 and 1.
    """

    def __init__(self, programme: Programme, net: Network) -> None:
        self._programme, self._product, self._first = programme, net.product, net.first_pair[:-1]
        products, pairs = len(net.products), len(net.product)
        self.links = sparse.csr_array(programme.matrix)[products:].tocsc()
        binding = np.isfinite(programme.row_low) | np.isfinite(programme.row_high)
        weight = (abs(self.links).T @ binding[products:])[:pairs]
        self.size: Floats = np.maximum.reduceat(weight, self._first)
        bounded = (programme.low[:pairs] > 0) | (programme.high[:pairs] < 1)
        self.pinned: Bools = np.logical_or.reduceat(bounded, self._first)

    def priced(self, duals: Floats) -> Floats:
        """Return each pair's cost, with the linking rows priced at their `duals`."""
        result: Floats = (self._programme.cost - self.links.T @ duals)[: len(self._product)]
        return result

    def cheapest(self, cost: Floats) -> Ints:
        """Return each product's pair of least `cost`."""
        return np.lexsort((cost, self._product))[self._first]

    def margin(self, duals: Floats, held: Ints) -> Floats:
        """Return how much more each product would cost at its best pair other than the `held`."""
        cost = self.priced(duals)
        own, cost[held] = cost[held], np.inf
        result: Floats = np.minimum.reduceat(cost, self._first) - own
        return result

    def columns(self, products: Bools) -> Ints:
        """Return the columns of these `products`' pairs, and then all that are not pairs."""
        rest = np.arange(len(self._product), len(self._programme.cost))
        return np.append(np.flatnonzero(products[self._product]), rest)

    def part(self, free: Bools, weight: Floats, held: Ints) -> Answer:
        """Solve for the `free` products, each counted `weight` times, with `held` pairs at 1."""
        whole, columns, count = self._programme, self.columns(free), np.count_nonzero(free)
        product = self._product[free[self._product]]
        scale = np.append(weight[product], np.ones(len(columns) - len(product)))
        entries = (np.cumsum(free)[product] - 1, np.arange(len(product)))
        cover = sparse.coo_array((np.ones(len(product)), entries), (count, len(columns)))
        taken = self.links[:, held].sum(axis=1)
        found = run_highs(
            Programme(
                whole.cost[columns] * scale,
                sparse.vstack([cover, self.links[:, columns] * scale]),
                np.append(np.ones(count), whole.row_low[len(free) :] - taken),
                np.append(np.ones(count), whole.row_high[len(free) :] - taken),
                whole.low[columns],
                whole.high[columns],
            )
        )
        return found._replace(duals=found.duals[count:])
