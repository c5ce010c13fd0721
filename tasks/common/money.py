"""Write a plan's sums of money for people, in one period and with the user's currency label."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from basestock.tasks.common.formatting import per_unit, rounded
from basestock.time_units import HOURS


@dataclass(frozen=True)
class Money:
    """How one plan's costs are shown.

    Attributes:
        time_unit: The unit of time of the plan's own rates and costs.
        period: The unit of time for which they are shown.
        currency: The label for a sum of money, such as "EUR" or "$". It may be empty.
    """

    time_unit: str
    period: str
    currency: str = ""

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> Self:
        """Take the settings from a plan's `summary`. Without any, costs stay per time unit."""
        unit = summary["time_unit"]
        return cls(unit, summary.get("period", unit), summary.get("currency") or "")

    @property
    def scale(self) -> float:
        """The number of time units in one period."""
        return HOURS[self.period] / HOURS[self.time_unit]

    @property
    def per(self) -> str:
        """The words for the period, such as "a month"."""
        return per_unit(self.period)

    def amount(self, value: float, digits: int = 3) -> str:
        """Write a `value` to so many significant `digits`, as in "EUR 12,300" or "$12,300"."""
        gap = " " if self.currency[-1:].isalpha() else ""
        return f"{'-' * bool(value < 0)}{self.currency}{gap}{rounded(abs(value), digits)}"

    def flow(self, cost: float, digits: int = 3) -> str:
        """Write a `cost` per time unit as `amount` does, but for the period: "$12,300 a month"."""
        return f"{self.amount(cost * self.scale, digits)} {self.per}"

    def amount_title(self, title: str) -> str:
        """Add the currency to the `title` of a column or an axis, as in "Value, EUR"."""
        return f"{title}, {self.currency}" if self.currency else title

    def flow_title(self, title: str) -> str:
        """Add the currency and the period to a `title`, as in "Saving, EUR a month"."""
        return f"{self.amount_title(title)} {self.per}"
