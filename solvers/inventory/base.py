"""What every stock policy provides. docs/architecture.md shows how to add one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats
from basestock.solvers.problem.service_terms import ServiceTerms
from basestock.solvers.queueing.base import Supply


@dataclass(frozen=True, eq=False)
class Stock:
    """The levels that a policy has chosen, and what they achieve.

    Each array has one row for each stock point. Those that are by class also have one column for
    each customer class, in the order of `ServiceTerms`.

    Attributes:
        level: The base-stock level, in units.
        inventory: The mean units on hand.
        backorders: By class: the mean units that customers are waiting for.
        reserve: By class: the class is served only while stock is above this many units.
        fill_rate: By class: the share of units served at once. It may be None unless asked for.
    """

    level: Floats
    inventory: Floats
    backorders: Floats
    reserve: Floats
    fill_rate: Floats | None

    def cost(self, terms: ServiceTerms) -> Floats:
        """Return each point's holding and backorder cost per time unit, under its `terms`."""
        shortage = np.einsum("nk,nk->n", terms.backorder_cost, self.backorders)
        result: Floats = terms.holding_cost * self.inventory + shortage
        return result


class SingleClassTerms(NamedTuple):
    """By pair: one backorder cost and one fill-rate target, which stand for all its classes."""

    backorder_cost: Floats
    fill_rate: Floats


class StockPolicy(Protocol):
    """Turns the distribution of units on order into stock levels, their cost and their service.

    A policy is built from a `QueueModel` and the `ServiceTerms` of every pair. It must meet every
    fill-rate target. It must hold nothing where a product is made to order, or has neither a
    backorder cost nor a target.
    """

    @property
    def rations(self) -> bool:
        """Whether customer classes have priorities and reserves."""

    @property
    def plain_base_stock(self) -> bool:
        """Whether each point gets the best single base-stock level, with no further rule.

        The exact search for the DAP prices that level by closed forms of its own. It is used only
        if this is true.
        """

    @property
    def finds_best_levels(self) -> bool:
        """Whether `set_stock` finds the cheapest levels that the policy allows.

        If it follows a rule of thumb instead, the best allocation is not called an optimal plan.
        """

    @property
    def effort_factor(self) -> float:
        """The effort of pricing a stock point, as a multiple of that for plain base stock."""

    def plant_state(self, moments: Floats) -> Floats:
        """Return what `set_stock` needs to know about plants with these load `moments`.

        This is the queue model's wait, to which a policy may add columns of its own.
        """

    def set_stock(
        self, supply: Supply, terms: ServiceTerms, integer: Bools, with_fill_rate: bool
    ) -> Stock:
        """Choose the levels for many stock points at once.

        Args:
            supply: The pairs that replenish each point. Its `wait` comes from `plant_state`.
            terms: The costs and targets of each point.
            integer: By point: whether its levels must be whole units.
            with_fill_rate: Whether fill rates are wanted. A search saves time by doing without.

        Returns:
            The levels, and what they achieve.
        """

    def bounding_terms(self) -> SingleClassTerms:
        """Return terms under which plain base stock never costs more than this policy does.

        The lower bound prices those terms, so it is valid only if that holds.
        """
