"""Find dormant demand: products and classes that were ordered before the window, and may be again.

Old orders never cause a fault. A dormant product whose rows would be at fault is left unplanned.
"""

from __future__ import annotations

import pandas as pd

from basestock.solvers.forecasting.life_cycle import life_cycle
from basestock.tasks.common.months import FEWEST_MONTHS, monthly_units
from basestock.tasks.common.step_data import Window
from basestock.tasks.common.tables import CUSTOMER, PAIR


def dormant_customers(
    tables: dict[str, pd.DataFrame], rates: pd.DataFrame, lookback: Window
) -> pd.DataFrame:
    """Find each product and class that has only older orders, and has not been dropped.

    Args:
        tables: The tables by name, with the `older_orders`.
        rates: The result of `demand_rates` for the window.
        lookback: The days that the older orders and the window cover.

    Returns:
        The columns product and customer_class. Products in the demand table are left out.
    """
    units = monthly_units(pd.concat([tables["older_orders"], tables["orders"]]), lookback)
    units = units[units.any(axis=1)]
    if units.empty or units.shape[1] < FEWEST_MONTHS:
        return rates[CUSTOMER][:0]
    quiet = ~units.index.isin(pd.MultiIndex.from_frame(rates[CUSTOMER]))
    alive = units.index[quiet & ~life_cycle(units.to_numpy()).dropped[:, -1]].to_frame(index=False)
    return alive[~alive["product"].isin(tables["demand"]["product"])]


def can_be_priced(tables: dict[str, pd.DataFrame], wanted: set[str]) -> set[str]:
    """Return the products whose cost rows all have a process time and cover today's plants.

    Args:
        tables: The tables by name.
        wanted: The products with demand. A plant's log is known to be usable if they need it.
    """
    costs, facilities, current = tables["costs"], tables["facilities"], tables["current"]
    untimed = costs["process_time"].isna()
    known = {
        *facilities.loc[facilities["rate"].notna(), "facility"],
        *costs.loc[untimed & costs["product"].isin(wanted), "facility"],
    }
    today = current.loc[current["share"] != 0, PAIR].merge(costs[PAIR], how="left", indicator=True)
    return (
        set(costs["product"])
        - set(costs.loc[untimed & ~costs["facility"].isin(known), "product"])
        - set(today.loc[today["_merge"] == "left_only", "product"])
    )
