"""The plan as every section of report.html sees it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from basestock.tasks.common import plan_diff
from basestock.tasks.common.formatting import number
from basestock.tasks.common.money import Money
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import from_history
from basestock.tasks.common.tables import STOCK_POINT
from basestock.tasks.planning.plan_tables import WAREHOUSE
from basestock.tasks.reporting.actions import ActionList
from basestock.tasks.reporting.pages import Page, numbers
from basestock.time_units import HOURS

# What a section gives to the template, by name: tables, charts and plain values.
Parts = dict[str, Any]


class PlanView:
    """The data that the sections read, and the page that they make their tables for.

    Args:
        plan: The tables and notes of the `solve` and `explain` steps.
        previous: The previous published plan, or None if there is none.
        actions: What must change to put the plan into effect.
        page: The page that will show the tables.

    Attributes:
        tables: The plan's tables, by name.
        notes: The plan's warnings, and its notes on the input data.
        summary: The figures of summary.json.
        shares: Each product's share and rate at each plant that the plan uses for it.
        time_unit: "hour", "day" or "week". The tables' rates and costs are per this unit.
        days: The number of days in one time unit.
        money: The period and the currency in which the report gives costs.
        has_classes: Whether the demand comes from more than one customer class.
        from_history: Whether the stock levels and the promise come from past months.
        in_batches: Whether the plan has reorder points and batch sizes.
    """

    def __init__(
        self, plan: StepData, previous: Previous | None, actions: ActionList, page: Page
    ) -> None:
        self.previous, self.actions, self.page = previous, actions, page
        self.tables, self.notes, self.summary = plan.tables, plan.notes, plan.notes.summary
        self.shares = actions.planned_shares
        self.time_unit: str = self.summary["time_unit"]
        self.days, self.money = HOURS[self.time_unit] / 24, Money.of(self.summary)
        self._plants = plan_diff.plants_by_product(self.shares)
        self.has_classes = self.tables["demand"]["customer_class"].nunique() > 1
        self.from_history = from_history(self.summary)
        self.in_batches: bool = self.summary["in_batches"]

    def costs(
        self, costs: pd.Series[float], show: Callable[[float], str] = number
    ) -> tuple[str, ...]:
        """Write a column of `costs` per time unit with `show`, for the report's period.

        A cost under a ten-millionth of the plan's total is a rounding error, and shows as 0.
        """
        costs = costs.mask(costs.abs() < 1e-7 * self.summary["total_cost"], 0.0)
        return numbers(costs * self.money.scale, show)

    def rates(self, rates: pd.Series[float]) -> tuple[str, ...]:
        """Write a column of `rates` per time unit, for the report's period."""
        return numbers(rates * self.money.scale)

    def plants_of(self, product: str) -> dict[str, float]:
        """Return the share of each plant that the plan uses for a `product`, the largest first."""
        return self._plants.get(product, {})

    def suppliers(self, points: pd.DataFrame) -> list[dict[str, float]]:
        """Return, for each of the stock `points`, the share that each plant supplies."""
        return [
            self.plants_of(product) if location == WAREHOUSE else {location: 1.0}
            for product, location in points[STOCK_POINT].itertuples(index=False)
        ]
