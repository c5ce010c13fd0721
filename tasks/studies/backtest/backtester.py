"""Plan each past month from what was known before it, and replay the orders that then came."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from basestock.errors import InputError, counted
from basestock.params import load_params
from basestock.tasks.common.formatting import percent
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.tables import PAIR
from basestock.tasks.studies.backtest.baselines import PLAN, BacktestJob, Decisions, decide
from basestock.tasks.studies.backtest.history_split import HistorySplit, Month
from basestock.tasks.studies.backtest.replay import replay_month
from basestock.tasks.studies.jobs import Runner, in_turn

_WARM_UP_DAYS = 365
_NOTABLE_MISS = 0.03
_ADVICE = (
    "Try setting model.stock_levels to cautious, which adds stock for swings in demand and for "
    "errors in the estimates.",
    "Demand was higher than its history suggested. Raise the fill-rate targets, or give a "
    "forecast in the demand table.",
)
_OTHER_QUEUE = (
    "The queue model that you chose may not fit your data. Try setting model.queue to auto."
)
_COSTS = ["production_cost", "holding_cost", "backorder_cost"]
_SUMS = [
    "units",
    "unplanned_units",
    "outsize_units",
    "overloaded_units",
    "served_units",
    *_COSTS,
    "moves",
]


@dataclass(frozen=True, eq=False)
class Backtest:
    """The results of a backtest. Costs are totals over a row's months, and not per time unit.

    Attributes:
        findings: Sentences on what the reader should know about the results.
        totals: A row for each policy, over the months in which every policy compared had a plan.
        months: The rows of backtest.csv, one for each month and policy.
        plans: The rows of backtest_plans.csv: basestock's stock points and levels in each month.
    """

    findings: list[str]
    totals: pd.DataFrame = field(repr=False)
    months: pd.DataFrame = field(repr=False)
    plans: pd.DataFrame = field(repr=False)


class Backtester:
    """A backtest that is ready to run.

    The constructor reads and checks the files, so that a fault shows before any solving starts.

    Args:
        workspace: The workspace's folder.
        overrides: Changes to params.yaml, each written as "key=value".
        months: How many of the latest calendar months to test, at most.
        cap: The highest utilisation that the "Usual practice" policy allows, as a fraction.

    Raises:
        InputError: If the workspace has a fault, or has too short a history of orders.
    """

    def __init__(
        self, workspace: Path, overrides: Sequence[str] = (), months: int = 12, cap: float = 0.85
    ) -> None:
        self._params, self._cap = load_params(workspace, overrides), cap
        self._history = HistorySplit(workspace, self._params)
        self._months = self._history.months(months)

    def compare(self, run: Runner = in_turn) -> Backtest:
        """Plan each month with every policy, and replay its real orders against each plan.

        Args:
            run: The runner that does the planning. By default the jobs run in turn in this process.

        Returns:
            The costs and the service that each policy would have had.
        """
        params, actual = self._params, self._history.actual(self._months)
        assert actual.history is not None
        decided, day = self._decide(run), 24 / params.hours_per_unit
        rows, plans, before = [], [], dict[str, pd.DataFrame]()
        for month in self._months:
            start = actual.history.length - (self._months[-1].end - month.start).days * day
            times = (
                start,
                (month.end - month.start).days * day,
                min(_WARM_UP_DAYS, params.history_days) * day,
            )
            for policy, made in decided[month.name].items():
                key: dict[str, object] = {"month": month.name, "policy": policy}
                if isinstance(made, str):
                    rows.append({**key, "note": made})
                    continue
                pairs = made.allocation[PAIR].drop_duplicates()
                seen = replay_month(actual, params.model, made, *times, params.search.seed)
                moves = _count_moves(before.get(policy, pairs), pairs)
                rows.append({**key, **seen, "promised": made.predicted_fill_rate, "moves": moves})
                before[policy] = pairs
                if policy == PLAN:
                    plans.append(
                        made.stock[["product", "location", "base_stock", "rate"]].assign(
                            month=month.name
                        )
                    )
        table = pd.DataFrame(rows, columns=["month", "policy", *_SUMS, "promised", "note"])
        table = _with_rates(table.astype({"note": "str"}))
        advice = _ADVICE[params.model.stock_levels == "cautious"]
        totals, findings = _totals(table, advice if params.model.queue == "auto" else _OTHER_QUEUE)
        first = next(
            (d for m in self._months if isinstance(d := decided[m.name][PLAN], Decisions)), None
        )
        if first and (
            away := _count_moves(
                self._history.today[PAIR], first.allocation[PAIR].drop_duplicates()
            )
        ):
            findings.append(
                "Moves are counted from the second month on. Getting from today's allocation to "
                f"basestock's first plan would take another {counted(away, 'move')}."
            )
        if self._history.has_forecast:
            findings.append(
                "The backtest ignores your demand table, because that forecast was not known in "
                "the months tested."
            )
        return Backtest(findings, totals, table, pd.concat(plans or [pd.DataFrame()]))

    def _decide(self, run: Runner) -> dict[str, dict[str, Decisions | str]]:
        """Return each policy's decisions, or the reason why it has none, by month.

        If moves have an opening cost, each month's plan depends on the one before. The months then
        run in turn, and not in parallel.
        """
        found: dict[str, dict[str, Decisions | str]] = {}
        jobs, last = {}, None
        for month in self._months:
            try:
                job = self._job(month, last)
            except InputError as error:
                found[month.name] = {PLAN: f"No plan could have been made: {error.faults[0]}"}
                continue
            if self._history.has_opening_costs:
                found |= run(decide, {month.name: job})
                if isinstance(made := found[month.name][PLAN], Decisions):
                    last = plant_shares(made.allocation)
            else:
                jobs[month.name] = job
        return found | run(decide, jobs)

    def _job(self, month: Month, last: pd.DataFrame | None) -> BacktestJob:
        network = self._history.known_before(month.start, last)
        return BacktestJob(
            network, self._params.model, self._params.search, self._history.today, self._cap
        )


def _count_moves(before: pd.DataFrame, after: pd.DataFrame) -> int:
    """Count the new pairs of product and plant, among products that had a plant before."""
    both = after[after["product"].isin(before["product"])].merge(before, how="left", indicator=True)
    return int((both["_merge"] == "left_only").sum())


def _with_rates(table: pd.DataFrame) -> pd.DataFrame:
    """Add the total cost, and the fill rates with and without unforeseen products."""
    planned = table["units"] - table["unplanned_units"]
    return table.assign(
        total_cost=table[_COSTS].sum(axis=1, min_count=1),
        fill_rate=table["served_units"] / table["units"].where(table["units"] > 0),
        planned_fill_rate=table["served_units"] / planned.where(planned > 0),
    )


def _totals(table: pd.DataFrame, advice: str) -> tuple[pd.DataFrame, list[str]]:
    """Sum each policy over the months that all have in common, and return the findings too."""
    findings, present = [], table.dropna(subset="units")
    counts, ours = present["policy"].value_counts(), int((present["policy"] == PLAN).sum())
    for policy, rows in table[table["note"].notna()].groupby("policy"):
        months = ", ".join(rows["month"])
        findings.append(f"{policy} has no plan for {months}. {rows['note'].iloc[0]}")
    # A baseline policy that seldom has a plan is dropped. Keeping it would leave too few months
    # in which to compare the others.
    present = present[present["policy"].map(counts) >= ours / 2]
    shared = present[
        present.groupby("month")["policy"].transform("size") == present["policy"].nunique()
    ]
    if left := sorted(set(present["month"]) - set(shared["month"])):
        findings.append(
            f"The totals leave out {', '.join(left)} for every policy, so that all policies are "
            "compared on the same months."
        )
    weight = shared["units"] - shared["unplanned_units"]
    sums = shared[_SUMS].assign(months=1, promised=shared["promised"] * weight, weight=weight)
    totals = sums.groupby(shared["policy"], sort=False).sum().reset_index()
    totals = _with_rates(totals.assign(promised=totals["promised"] / totals.pop("weight")))
    for row in totals[totals["policy"] == PLAN].to_dict("records"):
        if row["unplanned_units"]:
            findings.append(
                f"{percent(row['unplanned_units'] / row['units'])} of the units were for products "
                "that had no recent orders when the month was planned. No policy had stock of them."
            )
        if row["promised"] - row["planned_fill_rate"] > _NOTABLE_MISS:
            findings.append(
                "For the products that it planned, basestock predicted a fill rate of "
                f"{percent(row['promised'])} but achieved {percent(row['planned_fill_rate'])}. "
                f"Of all units ordered, {percent(row['outsize_units'] / row['units'], 0)} came in "
                "order lines larger than any that the plan had seen for that product. "
                "Plants that received more work than they could do in the month had "
                f"{percent(row['overloaded_units'] / row['units'], 0)} of the units. {advice}"
            )
    return totals, findings
