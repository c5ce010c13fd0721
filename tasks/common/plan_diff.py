"""What differs between two allocations, and between two sets of stock levels."""

from __future__ import annotations

from typing import Any

import pandas as pd

from basestock.tasks.common.tables import PAIR, PLACE

_NOTABLE_SHARE = 0.005


def sources(shares: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For each product, its plants and their shares, largest first."""
    found: dict[str, dict[str, float]] = {}
    ranked = shares.sort_values("share", ascending=False, kind="stable")
    for product, facility, share in ranked[[*PAIR, "share"]].itertuples(index=False):
        found.setdefault(product, {})[facility] = share
    return found


def moves(before: pd.DataFrame, after: pd.DataFrame) -> list[dict[str, Any]]:
    """Products in both whose shares change by 0.5% or more, those that move the most units first.

    Both tables have product, facility and share, and `after` has rate.
    """
    both = after.merge(before[[*PAIR, "share"]], on=PAIR, how="outer", suffixes=("", "_before"))
    both = both[both["product"].isin(before["product"]) & both["product"].isin(after["product"])]
    gain = (both["share"].fillna(0) - both["share_before"].fillna(0)).clip(lower=0)
    sums = both.assign(gain=gain).groupby("product")[["gain", "rate"]].sum()
    notable = sums["gain"] >= _NOTABLE_SHARE
    units = (sums["gain"] * sums["rate"])[notable].sort_values(ascending=False, kind="stable")
    old, new = sources(before), sources(after)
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
    """Stock points whose base stock differs, the largest change first. An absent one has 0."""
    return _level_changes(before, after, PLACE, "base_stock")


def reserve_changes(before: pd.DataFrame, after: pd.DataFrame) -> list[dict[str, Any]]:
    """The same for the reserve that is kept from each class, at stock points that remain."""
    kept = before.merge(after[PLACE].drop_duplicates(), on=PLACE)
    return _level_changes(kept, after, [*PLACE, "customer_class"], "reserve")


def _level_changes(
    before: pd.DataFrame, after: pd.DataFrame, key: list[str], column: str
) -> list[dict[str, Any]]:
    old, new = (table.set_index(key)[column].astype(float) for table in (before, after))
    both = pd.DataFrame({"from": old, "to": new}).fillna(0.0).sort_index()
    change = (both["to"] - both["from"]).abs().sort_values(ascending=False, kind="stable")
    rows = both.loc[change.index[change > 1e-9]].reset_index()
    return [{str(key): value for key, value in row.items()} for row in rows.to_dict("records")]


def plant_shares(allocation: pd.DataFrame) -> pd.DataFrame:
    """Product, facility, rate and share, with the classes of an allocation added together."""
    rates = allocation.groupby(PAIR)["rate"].sum().reset_index()
    return rates.assign(share=rates["rate"] / rates.groupby("product")["rate"].transform("sum"))
