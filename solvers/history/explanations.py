"""Say why a plan from history holds or promises what it does, where a planner would ask."""

from __future__ import annotations

import numpy as np

from basestock.errors import counted, listed
from basestock.solvers.history.planner import Candidate, HistoryPlanner

_NOTABLE_SHORTFALL = 5e-4


def history_warnings(planner: HistoryPlanner, plan: Candidate) -> list[str]:
    """Return the warnings about the `plan` that a `planner` has priced, the gravest first."""
    replay, ahead, calibration = planner.replay, planner.ahead, planner.calibration
    net, warnings = replay.net, []
    if planner.uncovered > _NOTABLE_SHORTFALL:
        warnings.append(
            f"About {planner.uncovered:.1%} of next month's demand can neither be made nor be "
            "taken from stock that was built earlier, so the promised fill rate is that much "
            "lower. If demand stays so high, the backlog will grow and service will keep falling. "
            "Add capacity, or allow more plants."
        )
    if (short := -plan.surplus - planner.uncovered) > _NOTABLE_SHORTFALL:
        warnings.append(
            f"The promised fill rate is {100 * short:.1f} points lower than the levels aim for. In "
            "past months, plans like this one fell short even with levels that were "
            f"{calibration.correction - 1:.0%} higher, because their history gave no sign of the "
            "orders that came. Give known orders and promotions in the demand table, or add "
            "capacity."
        )
    if ahead.peak is not None:
        warnings.append(_peak_warning(ahead.peak, float(ahead.stock.sum()), ahead.enough))
    dropped = replay.outlook.dropped & ~net.to_order
    if names := [net.products[i] for i in np.flatnonzero(~replay.has_lines & ~dropped)]:
        warnings.append(
            f"There are no past orders for {counted(len(names), 'product')}: {listed(names)}. "
            "Their stock levels come from formulas that take demand to be steady, and are untested."
        )
    return warnings


def _peak_warning(month: int, units: float, enough: bool) -> str:
    when = (
        ("next month", "in the month after next")[month]
        if month < 2
        else f"{month + 1} months from now"
    )
    text = f"Demand is forecast to exceed the plants' capacity {when}. "
    if units >= 1:
        text += f"The stock levels include {units:,.0f} units that are built ahead for the peak."
    elif month:
        text += "There is no need to build stock ahead yet." if enough else ""
    else:
        text += "The plan counts on any stock that earlier plans have built ahead for it."
    if month and not enough:
        text += (
            " The plants cannot build all that the peak needs in time, so expect backorders then."
        )
    return " ".join(text.split())
