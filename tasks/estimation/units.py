"""Signs that the tables are not all in one time unit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.errors import listed

MIXED_UNITS = "time units"
_IDLE, _SWAMPED, _APART = 0.08, 3.0, 5.0


def unit_warnings(
    demand: pd.DataFrame,
    ordered: pd.Series[float],
    pairs: pd.DataFrame,
    plants: pd.DataFrame,
    time_unit: str,
) -> list[str]:
    """`ordered` is each product's rate as the orders alone show it."""
    doubts, advice = [], f"That suggests mixed time units: is every rate and time per {time_unit}?"
    rate = demand.groupby("product")["rate"].sum()
    load = pairs["process_time"] * pairs["product"].map(rate).astype(float)
    least, most = (load.groupby(pairs["product"]).agg(how).sum() for how in ("min", "max"))
    count = pairs["facility"].nunique()
    if least / count > _SWAMPED or most / count < _IDLE:
        mean, word = (least, "least") if least / count > _SWAMPED else (most, "most")
        doubts.append(f"Plants' mean load would be at {word} {mean / count:.1%}. {advice}")
    ratio = (plants["rate"] / plants["availability"] / plants["observed_rate"]).set_axis(
        plants["facility"]
    )
    if len(odd := ratio[np.abs(np.log(ratio)) > np.log(_APART)]):
        doubts.append(
            f"The rate given for {listed(odd.index)} is {odd.iloc[0]:.3g} times what the log "
            f"shows. {advice}"
        )
    given = demand.loc[demand["source"] == "demand", "product"].unique()
    ratios = (rate[given] / ordered[ordered > 0]).dropna()
    if len(ratios) and abs(np.log(ratios.median())) > np.log(_APART):
        doubts.append(
            f"Rates in the demand table are typically {ratios.median():.3g} times what the orders "
            f"show. {advice}"
        )
    return doubts
