"""The plan as every section of report.html sees it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from basestock.tasks.common.formatting import per_unit
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import from_history
from basestock.tasks.reporting.actions import ActionList
from basestock.tasks.reporting.pages import Page

# The length of a month, taken as one twelfth of a year, in each time unit.
MONTH = {"hour": 730.0, "day": 365 / 12, "week": 365 / 84}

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
        time_unit: "hour", "day" or "week". All rates and costs are per this unit.
        per: The words that follow a rate or a cost, such as "a day".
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
        self.per = per_unit(self.time_unit)
        self.has_classes = self.tables["demand"]["customer_class"].nunique() > 1
        self.from_history = from_history(self.summary)
        self.in_batches: bool = self.summary["in_batches"]

    def without_noise(self, costs: pd.Series[float]) -> pd.Series[float]:
        """Return `costs` per time unit, with 0 for any under a ten-millionth of the total cost."""
        return costs.mask(costs.abs() < 1e-7 * self.summary["total_cost"], 0.0)
