"""What someone must do to put a plan into effect."""

from __future__ import annotations

import pandas as pd

from basestock.tasks import changes, wording
from basestock.tasks.bundle import Bundle
from basestock.tasks.moves import plant_shares
from basestock.tasks.previous import Previous
from basestock.tasks.tables import PLACE

MOVE, PLACE_NEW, STOCK = "Move production", "Place production", "Set base stock"
RESERVE = "Serve this class only above a reserve"
_COLUMNS = [
    "action",
    "product",
    "location",
    "customer_class",
    "from",
    "to",
    "units_moved",
    "old_level",
    "new_level",
]


def present_shares(plan: Bundle, previous: Previous | None) -> pd.DataFrame:
    """Today's allocation. With no table of it, the previous plan stands for it."""
    today = plan.tables["today"]
    return plant_shares(previous.allocation) if today.empty and previous else today


def find_actions(plan: Bundle, previous: Previous | None) -> pd.DataFrame:
    """Moves from today's allocation, largest first; then new stock levels, and reserves."""
    shares, stock = plant_shares(plan.tables["allocation"]), plan.tables["stock"]
    today = present_shares(plan, previous)
    rows: list[list[object]] = [
        [
            MOVE,
            m["product"],
            None,
            None,
            wording.plants(m["from"]),
            wording.plants(m["to"]),
            m["units"],
        ]
        for m in changes.moves(today, shares)
    ]
    new = changes.sources(shares[~shares["product"].isin(today["product"])])
    rows += [
        [PLACE_NEW, product, None, None, None, wording.plants(new[product])]
        for product in sorted(new)
    ]
    before = previous.stock if previous else stock[:0]
    for change in changes.stock_changes(before, stock):
        old = change["from"] if previous else None
        rows.append(
            [STOCK, *(change[key] for key in PLACE), None, None, None, None, old, change["to"]]
        )
    claims = plan.tables["rationing"].query("reserve > 0")[[*PLACE, "customer_class", "reserve"]]
    rows += [
        [RESERVE, *claim[:3], None, None, None, None, claim[3]]
        for claim in claims.itertuples(index=False)
    ]
    table = pd.DataFrame(
        [row + [None] * (len(_COLUMNS) - len(row)) for row in rows], columns=_COLUMNS
    )
    return table.astype(dict.fromkeys(_COLUMNS[:6], "str") | dict.fromkeys(_COLUMNS[6:], "float"))
