"""What every queue model provides. docs/architecture.md shows how to add one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum, split_by
from basestock.solvers.problem.network import Network
from basestock.solvers.queueing.columns import LoadMoments, Wait, unpack
from basestock.solvers.queueing.distributions.base import OnOrder
from basestock.solvers.queueing.ranges.base import FitRanges

# What an M/M/1 queue takes for granted, and real data may contradict.
Assumption = Literal["single_units", "poisson_arrivals", "equal_times", "exponential_times"]


@dataclass(frozen=True, eq=False)
class Supply:
    """The pairs in use, sorted by the stock point that they replenish.

    Attributes:
        pair: Each entry's product-plant pair.
        share: The part of the product's demand that the entry makes.
        thinning: The chance that an order line of the entry's own demand stream goes to it. This
            is the α of the paper's (47). It equals `share` unless classes have separate shares.
        wait: One row for each entry: the wait at its plant.
        transit: The entry's transit time, in time units.
        point: The stock point that the entry replenishes, counted from 0.
        points: The number of stock points.
    """

    pair: Ints
    share: Floats
    thinning: Floats
    wait: Floats
    transit: Floats
    point: Ints
    points: int

    def total(self, values: Floats) -> Floats:
        """Return the sum, for each stock point, of `values` that are given for each entry."""
        return group_sum(self.point, values, self.points)


class Range(NamedTuple):
    """For each plant, the least and the greatest value that a quantity can take."""

    least: Floats
    greatest: Floats

    def at(self, plant: Ints) -> Range:
        """Return the range for each entry of `plant`."""
        return Range(self.least[plant], self.greatest[plant])


class NewsvendorDemand(Protocol):
    """The two methods of `OnOrder` that are enough to find a level for a backorder cost."""

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats: ...

    def backorders(self, level: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class LeastVariableSum:
    """The least variable distribution of a warehouse's units on order, given their mean.

    Attributes:
        mean_without_waiting: By pair: the mean units on order at a share of 1 and an empty plant.
            It may leave out the units in transit, if `distribution` does so too.
        holds: By product: whether no allocation gives a less variable distribution.
        distribution: Takes products and means on order, and returns the distribution of each.
        geometric: By product: whether Q varies at least as much as a sum of geometric variables,
            one for each plant. The bound then also counts how unequal their means are.
    """

    mean_without_waiting: Floats
    holds: Bools
    distribution: Callable[[Ints, Floats], NewsvendorDemand]
    geometric: Bools | None = None


class QueueModel(ABC):
    """Turns an allocation into the distribution of Q, the units on order at each stock point.

    It does so in three steps, so that a search can redo only what a move changes:

    1. `load_moments` gives quantities that add up over the pairs at a plant.
    2. `wait` turns a plant's sums into a description of its waiting time.
    3. `on_order` turns the waits into the distribution of Q.

    A subclass must write those three. Everything else has a default that claims nothing, so that a
    new model is never taken for exact, nor its bound for proved. To count stock in the lower bound,
    it needs either `fit_ranges`, or `extreme_waits` and `bound_is_proved`.

    Attributes:
        effort_per_pair: The effort of pricing one pair, in units of about a microsecond.
        moment_names: The names of the load moments that cannot be negative, which come first.
        wait_names: The names of the columns of the wait.
        wait_inputs: The columns of the wait that `on_order` reads.
        assumes: What the data must satisfy. A planner is warned where they do not.
        handles_transit: Whether `on_order` counts the units in transit. If it does not, the model
            is refused for a network that has a transit time.
        mm1: Whether a pair's units at its plant are geometric, and its units in transit Poisson, as
            they are at an M/M/1 plant. Figures can then be exact.
        has_transit: Whether any pair of the network has a transit time.
        counts_units: Whether Q takes whole values only, so that a bound may use whole levels.
        residual_work_scale: What the second load moment is multiplied by to give residual work.
    """

    effort_per_pair: float = 1.0
    moment_names: ClassVar[tuple[str, ...]] = LoadMoments._fields
    wait_names: ClassVar[tuple[str, ...]] = Wait._fields
    wait_inputs: ClassVar[tuple[str, ...]] = ("delay",)
    assumes: ClassVar[tuple[Assumption, ...]] = ()
    handles_transit: ClassVar[bool] = False
    mm1: ClassVar[bool] = False
    counts_units: ClassVar[bool] = False
    residual_work_scale: ClassVar[float] = 0.5

    def __init__(self, network: Network, relaxed: bool = False) -> None:
        """Model this `network`; with `relaxed`, by the paper's formulas for fractional levels."""
        self.network, self.relaxed = network, relaxed
        self.has_transit = bool(network.transit_time.any())

    @property
    def geometric(self) -> bool:
        """Whether all of a pair's Q is geometric, so that the paper's closed forms apply."""
        return self.mm1 and not self.has_transit

    @abstractmethod
    def load_moments(self, pair: Ints, share: Floats, thinning: Floats) -> Floats:
        """Return what each entry adds to its plant's sums.

        Args:
            pair: Each entry's product-plant pair.
            share: The part of the product's demand that the entry makes.
            thinning: As in `Supply`.

        Returns:
            One row for each entry. Its columns begin with those of `LoadMoments`.
        """

    @abstractmethod
    def wait(self, moments: Floats) -> Floats:
        """Return the wait at plants that have these sums of load `moments`.

        The last axis of the result runs over `wait_names`, and the other axes are kept.
        """

    @abstractmethod
    def on_order(self, supply: Supply) -> OnOrder:
        """Return the distribution of units on order at each stock point of this `supply`."""

    def extreme_waits(self, low: Floats, high: Floats, plant: Ints) -> list[Floats]:
        """Return the waits that a lower bound should try: those at which stock may be cheapest.

        Unless `bound_is_proved` says otherwise, the result only guides the search and gives an
        estimate. By default it is the wait of an average mix of the plant's products at `low`.

        Args:
            low: For each entry, the least wait index W to consider, in time units. W is the
                Pollaczek–Khinchine mean wait. A model whose delay is another must convert it.
            high: The greatest W.
            plant: The entry's plant.

        Returns:
            Some arrays of waits, each with one row for each entry.
        """
        net, every = self.network, np.arange(len(self.network.product))
        moments = self.load_moments(every, np.ones(len(every)), np.ones(len(every)))
        sums, work, load = (
            group_sum(net.facility, values, len(net.facilities))[plant]
            for values in (moments, self.residual_work, net.load)
        )
        return [self.wait(sums * (np.maximum(low, 1e-50) / (low * load + work))[:, None])]

    def shortest_wait(self, low: Floats, plant: Ints) -> Floats | None:
        """Return the wait to try under a fill-rate target, or None to try the `extreme_waits`.

        Q at any wait index from `low` up must be Q at this wait, plus an independent variable.
        """
        return None

    def fit_ranges(self, split: bool) -> FitRanges | None:
        """Return the ranges of the moments that an `AtomGamma` is fitted to, if they are known.

        The lower bound then uses them in place of `extreme_waits`, and is proved. `split` says
        whether products may be split between plants.
        """
        return None

    @cached_property
    def residual_work(self) -> Floats:
        """By pair, at a share of 1: its part of the Pollaczek–Khinchine numerator, in time units.

        A plant's wait index is W = Σ share × residual work / (1 − utilisation). For Poisson
        arrivals W is the mean wait.
        """
        result: Floats = self.residual_work_range[0]
        return result

    @cached_property
    def residual_work_range(self) -> Floats:
        """Two rows, by pair: the least and the greatest residual work over its share.

        Splitting a stream moves the second moment one way or the other. W takes the lesser.
        """
        every = np.arange(len(self.network.product))
        moments = (
            self.load_moments(every, np.ones(len(every)), np.full(len(every), thinning))
            for thinning in (0, 1)
        )
        second = [unpack(LoadMoments, columns).second_moment for columns in moments]
        return self.residual_work_scale * np.sort(second, axis=0)

    @cached_property
    def residual_time(self) -> Range:
        """By plant: the range of the mean time that a job in progress still needs."""
        return self.ratio_range(self.residual_work, self.network.load)

    def ratio_range(self, top: Floats, bottom: Floats) -> Range:
        """Return, by plant, the range of Σ share × `top` / Σ share × `bottom` over allocations.

        Both arguments are by pair. Products with one plant are always in the sums. The extremes
        come from adding the others in the order of their own ratios, from either end.
        """
        net = self.network
        least, greatest = np.ones((2, len(net.facilities)))
        for plant, pairs in enumerate(split_by(net.facility, len(least))):
            fixed = net.options[net.product[pairs]] == 1
            free = pairs[~fixed][np.argsort((top / bottom)[pairs[~fixed]])]
            base = np.array([top[pairs[fixed]].sum(), bottom[pairs[fixed]].sum()])[:, None]
            added = (base + np.cumsum([top[p], bottom[p]], axis=1) for p in (free, free[::-1]))
            tops, bottoms = np.hstack([base, *added])
            if len(ratios := tops[bottoms > 0] / bottoms[bottoms > 0]):
                least[plant], greatest[plant] = ratios.min(), ratios.max()
        return Range(least, greatest)

    def pricing_effort(self, pooled: bool, targets: bool) -> float:
        """Return the effort of pricing one pair, in the units of `effort_per_pair`.

        Args:
            pooled: Whether several plants may replenish one warehouse.
            targets: Whether any stock point has a fill-rate target.
        """
        return self.effort_per_pair

    def bound_is_proved(self, pooled: bool, rationed: bool) -> bool:
        """Return whether a theorem says that stock is cheapest at one of the `extreme_waits`.

        Args:
            pooled: Whether several plants may replenish one warehouse.
            rationed: Whether stock is rationed between customer classes.
        """
        return False

    def shares_to_bound(self, split: bool, by_own_share: bool) -> tuple[float, ...]:
        """Return the shares at which a bound should price a pair, starting with 1.

        A share of 1 is enough where part of a product costs at least that part of the whole.

        Args:
            split: Whether any product may be split.
            by_own_share: Whether any warehouse is bounded by the plants that feed it, each alone.
        """
        return (1.0,)

    def least_variable_sum(self) -> LeastVariableSum | None:
        """Return what a tight bound on a warehouse needs, or None to use the loose one."""
        return None

    def transit_outweighs_waiting(self, dispersion: Floats) -> Bools:
        """Return, by product, whether transit is likely to add more variance to Q than waiting.

        A bound on a warehouse can count only one of the two. Either choice is valid, so this need
        only be a rough guess. `dispersion` is, by product, its demand's variance over its mean.
        """
        net, first = self.network, self.network.first_pair[:-1]
        if not self.has_transit:
            return np.zeros(len(first), dtype=bool)
        load = min(np.minimum.reduceat(net.load, first).sum() / len(net.facilities), 0.95)
        waiting = net.flow * self.residual_time.least[net.facility] * load / (1 - load)
        in_transit = dispersion * np.add.reduceat(net.flow * net.transit_time, first)
        result: Bools = in_transit > np.add.reduceat(waiting**2, first) / net.options
        return result
