"""The data of one planning problem. Only the allowed product-plant pairs are stored."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from basestock.errors import listed
from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum
from basestock.solvers.problem.order_sizes import OrderSizes

_BY_PAIR = (
    *("product", "facility", "unit_cost", "process_time", "process_scv", "factory"),
    *("opening_cost", "min_share", "max_share", "current"),
)


@dataclass(frozen=True, eq=False)
class StockTerms:
    """What stock costs at each place where it may be held, per unit and time unit.

    A place has a backorder cost or a fill-rate target, and the other is zero.
    """

    holding_cost: Floats
    backorder_cost: Floats
    fill_rate: Floats

    def __getitem__(self, rows: Ints) -> StockTerms:
        return StockTerms(self.holding_cost[rows], self.backorder_cost[rows], self.fill_rate[rows])


@dataclass(frozen=True, eq=False)
class Customers:
    """Demand by product and customer class, sorted by product."""

    product: Ints
    name: tuple[str, ...]
    rate: Floats
    own_terms: Bools  # whether the two below replace the product's
    backorder_cost: Floats
    fill_rate: Floats


@dataclass(frozen=True, eq=False)
class Lines:
    """Order lines. `customer` indexes `Network.customers`."""

    time: Floats
    customer: Ints
    quantity: Floats


@dataclass(frozen=True, eq=False)
class History:
    """Real lines, timed from the start of a window of this `length`."""

    lines: Lines
    length: float
    day: float
    time_resolution: float  # a day, where lines have no time of day; otherwise 0

    @property
    def blur(self) -> float:
        """Another name for `time_resolution`, which released programs may use."""
        return self.time_resolution


@dataclass(frozen=True, eq=False)
class Network:
    """Products with positive demand, plants, and the pairs that join them.

    Build one with `basestock.network_from_arrays` or `basestock.network_from_tables`, which
    validate it. An allocation is an array of shares, one for each pair.
    """

    products: tuple[str, ...]
    facilities: tuple[str, ...]
    customers: Customers
    time_unit: str

    # One entry for each product.
    demand_rate: Floats
    arrival_scv: Floats
    lots: OrderSizes
    central: StockTerms
    to_order: Bools  # hold no stock

    # One entry for each pair, sorted by product and then by plant.
    product: Ints
    facility: Ints
    unit_cost: Floats
    process_time: Floats
    process_scv: Floats
    factory: StockTerms
    opening_cost: Floats  # per time unit, paid in full at any share above 0
    min_share: Floats
    max_share: Floats
    current: Floats | None = None  # today's shares; all zero for a product that is new

    history: History | None = None  # the real order lines, for a replay
    estimated: bool = False  # whether any rate comes from a sample

    # Doubts about the data: those that always hold, and those about the warehouse's terms.
    warnings: tuple[str, ...] = ()
    central_warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for part in (self, self.customers, self.lots, self.central, self.factory):
            for field in fields(part):
                value = getattr(part, field.name)
                if isinstance(value, np.ndarray):
                    value.setflags(write=False)

    @cached_property
    def line_rate(self) -> float:
        """Order lines per time unit, over all products."""
        return float((self.demand_rate / self.lots.mean).sum())

    @cached_property
    def flow(self) -> Floats:
        """Units per time unit on each pair, if it had its product's whole demand."""
        return self.demand_rate[self.product]

    @cached_property
    def load(self) -> Floats:
        """The utilisation that each pair would add to its plant, at a share of 1."""
        return self.flow * self.process_time

    @cached_property
    def production_cost(self) -> Floats:
        """Cost per time unit of each pair, at a share of 1."""
        return self.flow * self.unit_cost

    @cached_property
    def whole_cost(self) -> Floats:
        """Production and opening cost at a share of 1. A share costs at least its part of it."""
        return self.production_cost + self.opening_cost

    @cached_property
    def one_time_a_plant(self) -> bool:
        """Whether each plant takes the same time for any of its products."""
        time = np.zeros(len(self.facilities))
        time[self.facility] = self.process_time
        return bool(np.allclose(self.process_time, time[self.facility], rtol=1e-12, atol=0))

    @cached_property
    def pinned(self) -> Bools:
        return (self.min_share > 0) | (self.max_share < 1)

    @cached_property
    def first_pair(self) -> Ints:
        """Product i owns the pairs from `first_pair[i]` up to `first_pair[i + 1]`."""
        return np.searchsorted(self.product, np.arange(len(self.products) + 1))

    @cached_property
    def options(self) -> Ints:
        """How many plants each product may use."""
        return np.diff(self.first_pair)

    @cached_property
    def history_coverage(self) -> Floats:
        """By customer: the rate of its real lines over the rate that is planned for."""
        if self.history is None:
            return np.zeros(len(self.customers.rate))
        lines, rate = self.history.lines, self.customers.rate
        ratio = group_sum(lines.customer, lines.quantity, len(rate)) / self.history.length / rate
        return np.where(np.isclose(ratio, 1), 1.0, ratio)

    @cached_property
    def rate_variance(self) -> Floats:
        """By product: the relative variance of a rate that is taken from its real lines."""
        if self.history is None:
            return np.zeros(len(self.products))
        product = self.customers.product
        lines = np.bincount(product[self.history.lines.customer], minlength=len(self.products))
        spread = self.lots.moments[:, 1] / self.lots.mean**2 - 1 + self.arrival_scv
        return np.where(lines > 0, np.maximum(spread, 0) / np.maximum(lines, 1), 0.0)

    @property
    def replay_warnings(self) -> list[str]:
        altered = np.unique(self.customers.product[self.history_coverage != 1])
        if not len(altered):
            return []
        return [
            f"The planned demand for {listed(self.products[i] for i in altered)} is not what the "
            "orders show, so the replay drops real lines or adds generated ones to match it."
        ]

    def only(self, pairs: Ints) -> Network:
        """The network with just these pairs, which must leave each product one."""
        parts = {name: getattr(self, name) for name in _BY_PAIR}
        return replace(self, **{name: v[pairs] for name, v in parts.items() if v is not None})

    def utilisation(self, shares: Floats) -> Floats:
        return group_sum(self.facility, shares * self.load, len(self.facilities))

    def share_totals(self, shares: Floats) -> Floats:
        """For each pair, the sum of its product's shares."""
        return group_sum(self.product, shares, len(self.products))[self.product]
