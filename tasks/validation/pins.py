"""What the pins table allows for each product at each plant."""

from __future__ import annotations

import pandas as pd

from basestock.tasks.common.tables import PAIR


def confined(pins: pd.DataFrame) -> pd.Series[str]:
    """Return the products that `pins` confine to the plants that it names.

    A pin with neither min_share nor max_share does that: it rules out every plant with no pin.
    """
    return pins.loc[pins[["min_share", "max_share"]].isna().all(axis=1), "product"]


def share_limits(pairs: pd.DataFrame, pins: pd.DataFrame) -> pd.DataFrame:
    """Work out the least and the most of a product's demand that each plant may make.

    Args:
        pairs: The allowed pairs of product and plant.
        pins: The pins table.

    Returns:
        The columns min_share and max_share, from 0 to 1, with the index of `pairs`.
    """
    columns = ["min_share", "max_share"]
    rows = pairs[PAIR].merge(pins[[*PAIR, *columns]], on=PAIR, how="left", indicator=True)
    shut = rows["product"].isin(confined(pins)) & (rows["_merge"] == "left_only")
    rows["max_share"] = rows["max_share"].mask(shut, 0.0)
    return rows[columns].fillna({"min_share": 0.0, "max_share": 1.0}).set_axis(pairs.index)
