"""What was known on a past day, and what then really happened."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from basestock.errors import Fault, InputError
from basestock.params import Params
from basestock.solvers.problem.network import Network
from basestock.tasks.common.step_data import StepData
from basestock.tasks.estimation.step import estimate
from basestock.tasks.planning.network import assemble
from basestock.tasks.reading.step import ingest
from basestock.tasks.validation.step import parse_tables, select_rows

_DAY = pd.Timedelta(days=1)
_FEWEST_KNOWN_DAYS, _SHORTEST_MONTH = 28, 21


@dataclass(frozen=True)
class Month:
    start: pd.Timestamp
    end: pd.Timestamp  # the day after its last

    @property
    def name(self) -> str:
        return f"{self.start:%Y-%m}"


class Past:
    def __init__(self, workspace: Path, params: Params) -> None:
        self._params = params
        self._tables, self._findings = parse_tables(ingest(workspace, params.inputs), params)
        present = self._select(self._tables, params)
        if present.notes.window is None:
            raise InputError(
                [Fault("orders", "a backtest needs an order history, and there is none")]
            )
        self._window, self.today = present.notes.window, estimate(present, params).tables["today"]
        self.has_forecast = not self._tables["demand"].empty
        self.has_opening_costs = bool(
            params.moves.opening_cost or self._tables["costs"]["opening_cost"].any()
        )

    def months(self, most: int) -> list[Month]:
        """The latest calendar months that have some weeks of orders before them."""
        end = pd.Timestamp(self._window.last_day) + _DAY
        days = self._tables["orders"]["date"].dt.normalize()
        recent = days[
            days >= end - pd.DateOffset(months=most + 1) - self._params.history_days * _DAY
        ]
        starts = pd.date_range(
            recent.min() + _FEWEST_KNOWN_DAYS * _DAY, end - _SHORTEST_MONTH * _DAY, freq="MS"
        )
        if starts.empty:
            problem = (
                "a backtest needs four weeks of orders and then a calendar month; there are fewer"
            )
            raise InputError([Fault("orders", problem)])
        return [Month(start, min(start + pd.DateOffset(months=1), end)) for start in starts[-most:]]

    def known_before(self, day: pd.Timestamp, today: pd.DataFrame | None = None) -> Network:
        """The network as it would have been estimated then, with `today` as its allocation."""
        return self._network(day, {}, today)

    def truth(self, months: list[Month]) -> Network:
        """Every real order that a plan or a replay needs, and speeds as we now know them."""
        days = (months[-1].end - months[0].start).days + self._params.history_days
        return self._network(
            months[-1].end, {"history_days": days, "huge_orders": "keep", "half_life_days": None}
        )

    def _network(
        self, day: pd.Timestamp, changes: dict[str, object], today: pd.DataFrame | None = None
    ) -> Network:
        """Later rows are removed first, so nothing after this can see them. So are the tables that
        speak of the present: the forecast and today's allocation.
        """
        tables = dict(self._tables)
        orders, log, costs = tables["orders"], tables["production"], tables["costs"]
        log = log[log["end"] < day]
        timed = log[(log["quantity"] > 0) & (log["end"] > log["start"])]["facility"]
        rated = tables["facilities"].dropna(subset="rate")["facility"]
        costs = costs[
            costs["process_time"].notna() | costs["facility"].isin({*timed.unique(), *rated})
        ]
        if costs.empty:
            raise InputError([Fault("production", "has no runs yet, so no plant's speed is known")])
        tables |= {
            "orders": orders[(orders["date"] < day) & orders["product"].isin(costs["product"])],
            "production": log,
            "costs": costs,
            "demand": tables["demand"][:0],
            "current": tables["current"][:0],
            "pins": tables["pins"][
                tables["pins"]["facility"].isin(costs["facility"])
                & tables["pins"]["product"].isin(costs["product"])
            ],
        }
        moves = self._params.moves.model_copy(update={"against": "current"})
        params = self._params.model_copy(
            update={"as_of": (day - _DAY).date(), "moves": moves, **changes}
        )
        validated = self._select(tables, params)
        if today is not None:
            validated.tables["current"] = today
        return assemble(estimate(validated, params), params)

    def _select(self, tables: dict[str, pd.DataFrame], params: Params) -> StepData:
        return select_rows(dict(tables), params, self._findings.fork())
