"""Sum an allocation up by plant, and compare the allocations or stock levels of two plans."""

from __future__ import annotations

from typing import Any

import pandas as pd

from basestock.tasks.common.tables import PAIR, STOCK_POINT

_NOTABLE_SHARE = 0.005  # A smaller shift of a product's demand does not count as a move.


def plant_shares(allocation: pd.DataFrame) -> pd.DataFrame:
    """Add an allocation's customer classes together.

    Args:
        allocation: Rows with a product, a facility and a rate in units per time unit.

    Returns:
        One row for each product and facility, with its rate and its share of the product's demand.
    """
    rates = allocation.groupby(PAIR)["rate"].sum().reset_index()
    return rates.assign(share=rates["rate"] / rates.groupby("product")["rate"].transform("sum"))


def plants_by_product(shares: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Look up the plants that make each product.

    Args:
        shares: Rows with a product, a facility and a share, as `plant_shares` gives them.

    Returns:
        For each product, the share of each of its plants, with the largest first.
    """
    found: dict[str, dict[str, float]] = {}
    ranked = shares.sort_values("share", ascending=False, kind="stable")
    for product, facility, share in ranked[[*PAIR, "share"]].itertuples(index=False):
        found.setdefault(product, {})[facility] = share
    return found


def moves(before: pd.DataFrame, after: pd.DataFrame) -> list[dict[str, Any]]:
    """Find the products that shift at least 0.5% of their demand to other plants.

    Args:
        before: The earlier allocation, with the columns product, facility and share.
        after: The later allocation, which also has a rate in units per time unit. A product that is
            in only one of the two allocations does not count as moved.

    Returns:
        One dictionary for each move, with the largest first. It has the `product`, the plants'
        shares that it moves `from` and `to`, the plants newly `opened` for it, and the `units` per
        time unit that change plant.
    """
    both = after.merge(before[[*PAIR, "share"]], on=PAIR, how="outer", suffixes=("", "_before"))
    both = both[both["product"].isin(before["product"]) & both["product"].isin(after["product"])]
    gain = (both["share"].fillna(0) - both["share_before"].fillna(0)).clip(lower=0)
    sums = both.assign(gain=gain).groupby("product")[["gain", "rate"]].sum()
    notable = sums["gain"] >= _NOTABLE_SHARE
    units = (sums["gain"] * sums["rate"])[notable].sort_values(ascending=False, kind="stable")
    old, new = plants_by_product(before), plants_by_product(after)
    return [
        {
            "product": product,
            "from": old[product],
            "to": new[product],
            "opened": [plant for plant in new[product] if plant not in old[product]],
            "units": moved,
        }
        for product, moved in zip(units.index, units, strict=True)
    ]


def stock_changes(before: pd.DataFrame, after: pd.DataFrame) -> list[dict[str, Any]]:
    """Find the stock points whose base stock differs between two plans.

    Args:
        before: The earlier plan's stock table.
        after: The later plan's stock table. A stock point that one table lacks has 0 there.

    Returns:
        One dictionary for each change, with the largest first. It has the `product`, the
        `location`, and the levels `from` and `to`, in units.
    """
    return _level_changes(before, after, STOCK_POINT, "base_stock")


def reserve_changes(before: pd.DataFrame, after: pd.DataFrame) -> list[dict[str, Any]]:
    """Find the customer classes whose reserve at a stock point differs between two plans.

    Args:
        before: The earlier plan's rationing table.
        after: The later plan's rationing table. Stock points that it lacks are left out.

    Returns:
        The same dictionaries as `stock_changes` gives, each with a `customer_class` too.
    """
    kept = before.merge(after[STOCK_POINT].drop_duplicates(), on=STOCK_POINT)
    return _level_changes(kept, after, [*STOCK_POINT, "customer_class"], "reserve")


def _level_changes(
    before: pd.DataFrame, after: pd.DataFrame, key: list[str], column: str
) -> list[dict[str, Any]]:
    old, new = (table.set_index(key)[column].astype(float) for table in (before, after))
    both = pd.DataFrame({"from": old, "to": new}).fillna(0.0).sort_index()
    change = (both["to"] - both["from"]).abs().sort_values(ascending=False, kind="stable")
    rows = both.loc[change.index[change > 1e-9]].reset_index()
    return [{str(key): value for key, value in row.items()} for row in rows.to_dict("records")]
