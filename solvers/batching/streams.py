"""The stream of jobs that a stock point sends to a plant, for any batch size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from basestock.solvers.batching.limits import Limits
from basestock.solvers.calibration.targets import Goals
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.settings import Model

_NODES = 16  # values that stand for a distribution
_CLASSES, _QUANTILES = 4, 8  # of order sizes, and of a review period's demand in each class
_FULLEST = 0.999  # a queue settles only below full load


class Shop:
    """A network and its rules, with what is worth working out only once.

    Args:
        net: The products, plants and costs.
        model: The business rules.
        swing: By plant, the least variance per time unit of the work that reaches it, over its
            squared load. Real demand swings more than steady order lines do. By default it is 0.

    Attributes:
        review: The time between releases, in time units.
        central: Whether stock is held at the central warehouse.
        goals: By pair, the costs and targets of stock.
        limit: The greatest utilisation, including changeovers.
    """

    def __init__(self, net: Network, model: Model, swing: Floats | None = None) -> None:
        self.net, self.model, self.goals = net, model, Goals.by_pair(net, model)
        self.review, self.central = model.review_days * net.day, model.stock == "central"
        self.limit = min(model.max_utilisation, _FULLEST)
        self.swing = np.zeros(len(net.facilities)) if swing is None else swing

    @cached_property
    def line_sizes(self) -> tuple[Floats, Floats]:
        """By product, the means of ranges of its order sizes, and the share of lines in each.

        The ranges grow geometrically. One that mixed small lines with a rare large one would
        overstate the number of jobs.
        """
        sizes, weights = np.zeros((2, len(self.net.products), _NODES))
        for i, sample in enumerate(self.net.lots.samples):
            span = np.log(sample / sample[0])
            node = (span / (span[-1] + 1e-9) * _NODES).astype(np.intp)
            lines = np.bincount(node, None, _NODES)
            sizes[i] = np.bincount(node, sample, _NODES) / np.maximum(lines, 1)
            weights[i] = lines / len(sample)
        return sizes, weights

    def streams(self, pair: Ints, share: Floats) -> Streams:
        """Return the streams of these pairs, each at its `share` of the product's demand."""
        net, product = self.net, self.net.product[pair]
        seen, routed = (np.ones(len(pair)), share) if self.central else (share, np.ones(len(pair)))
        rate, size = seen * net.flow[pair], net.lots.mean[product]
        square, arrival_scv = (
            net.lots.mean_square[product],
            1 + seen * (net.arrival_scv[product] - 1),
        )
        dispersion = square / size + (arrival_scv - 1) * size
        if not self.review:
            sizes, weights = self.line_sizes
            occasions = rate / size, sizes[product], weights[product], square
        else:
            occasions = self._reviews(product, rate / size * self.review, arrival_scv)
        return Streams(self, pair, seen, routed, rate, dispersion, *occasions)

    def in_use(self, shares: Floats) -> tuple[Streams, Ints, Limits]:
        """Return an allocation's streams, the stock point of each, and the points' limits."""
        pair = np.flatnonzero(shares)
        streams = self.streams(pair, shares[pair])
        point = self.net.product[pair] if self.central else np.arange(len(pair))
        return streams, point, Limits.of(self.net, self.goals, pair, streams.seen, point)

    def _reviews(
        self, product: Ints, lines: Floats, scv: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Describe the review periods that have any demand, given the mean `lines` in one.

        The number of lines is negative binomial, or binomial if they are regular. Periods are told
        apart by the size class of their largest line, since one distribution would blur a rare
        large line into many middling ones. In each class, the demand is the smallest order size
        plus a gamma variable.
        """
        lots, excess = self.net.lots, (np.maximum(scv, 0.01) - 1) * lines / (1 + lines)
        excess = np.where(np.abs(excess) < 1e-9, 1e-9, excess)
        sizes, weights = (v[product].reshape(len(product), _CLASSES, -1) for v in self.line_sizes)
        busy = np.minimum(-np.expm1(-lines * np.log1p(excess) / excess), lines)
        # The classes get the chances of a Poisson count that has the same mean when it is not 0.
        mean = np.maximum(lines / busy, 1 + 1e-6)
        poisson = mean + special.lambertw(-mean * np.exp(-mean), 0).real
        # These are by class and then stream: the period's lines, units and squared units.
        count, units, squares = (poisson * (weights * sizes**k).sum(axis=2).T for k in range(3))
        some = -np.expm1(-count)
        chance = some * np.exp(count.cumsum(axis=0) - count.sum(axis=0))
        chance *= busy / chance.sum(axis=0)
        own = units / np.maximum(some, 1e-300)
        variance = squares / np.maximum(some, 1e-300) + own * (units - own)
        variance += squares.cumsum(axis=0) - squares
        smallest, size = lots.smallest[product], lots.mean[product]
        rest = np.maximum(own + units.cumsum(axis=0) - units - smallest, 1e-9 * size)
        # Unless lines are Poisson, the classes do not quite add up to the period's second moment.
        second = lines * (lots.mean_square[product] + (excess + lines) * size**2)
        within = np.maximum(second - (chance * (smallest + rest) ** 2).sum(axis=0), 0)
        variance = variance.clip(0) * within / ((chance * variance.clip(0)).sum(axis=0) + 1e-100)
        shape = np.clip(rest**2 / np.maximum(variance, 1e-100), 0.02, 1e6)[some > 0, None]
        edges = special.gammaincinv(shape, np.linspace(0, 1, _QUANTILES + 1))
        parts = np.ones((*rest.shape, _QUANTILES))
        parts[some > 0] = np.diff(special.gammainc(shape + 1, edges)) * _QUANTILES
        demand = np.hstack(list(smallest[:, None] + rest[..., None] * parts))
        weights = np.repeat((chance / chance.sum(axis=0)).T, _QUANTILES, axis=1) / _QUANTILES
        used = weights.any(axis=0)
        demand *= (lines * size / busy / (weights * demand).sum(axis=1))[:, None]  # keeps the mean
        return busy / self.review, demand[:, used], weights[:, used], second / busy


@dataclass(frozen=True, eq=False)
class Streams:
    """Pairs, each at some share. Every array has a row for each.

    An occasion is a moment at which a job may be released. It is an order line or, with periodic
    releases, the end of a period that had some demand.

    Attributes:
        shop: The network and its rules.
        pair: The pair.
        seen: The share of the product's demand that the pair's stock point has.
        routed: The share of that stock point's jobs that the pair gets.
        rate: The stock point's demand, in units per time unit.
        dispersion: The variance of its demand over a long time, divided by the mean.
        occasions: Their number per time unit.
        demand: Representative values of the units ordered since the last occasion.
        weights: The chance that each of them stands for.
        demand_square: The mean square of those units.
    """

    shop: Shop
    pair: Ints
    seen: Floats
    routed: Floats
    rate: Floats
    dispersion: Floats
    occasions: Floats
    demand: Floats
    weights: Floats
    demand_square: Floats

    def jobs(self, batch: Floats) -> tuple[Floats, Floats]:
        """Return the stock point's jobs per time unit, and the size of the job of a random unit.

        The position is equally likely to be anywhere in its cycle. So a demand of 2.3 batches, for
        example, releases 3 of them with a chance of 0.3, and otherwise 2.

        Args:
            batch: A batch size, or a row of them, for each stream.
        """
        size, chance, spread = batch.T, *np.zeros((2, *batch.T.shape))
        for demand, weight in zip(self.demand.T, self.weights.T, strict=True):
            batches = demand / size
            part = batches - np.floor(batches)
            chance += weight * np.minimum(batches, 1)
            spread += weight * part * (1 - part)
        square = self.demand_square + size**2 * spread
        return (self.occasions * chance).T, (self.occasions * square / self.rate).T

    def loads(self, batch: Floats) -> tuple[Floats, Floats]:
        """Return, by plant, its shares of time running and changing over, given each `batch`."""
        net, plants = self.shop.net, len(self.shop.net.facilities)
        running = self.rate * net.process_time[self.pair]
        changing = self.jobs(batch)[0] * net.setup_time[self.pair]
        plant = net.facility[self.pair]
        first, second = (np.bincount(plant, self.routed * v, plants) for v in (running, changing))
        return first.astype(np.float64), second.astype(np.float64)
