"""Where each product is made, and what its next best plant would cost."""

from __future__ import annotations

from basestock.tasks.common import formatting, plan_diff
from basestock.tasks.common.formatting import percent, signed
from basestock.tasks.reporting.pages import numbers
from basestock.tasks.reporting.sections.view import Parts, PlanView

# The words for each value of `held_by` that leaves a product with no next best plant.
_HELD_BY = {
    "only plant": "No other plant allowed",
    "pinned": "Fixed by your pins",
    "no room": "No other has capacity",
}


def parts(view: PlanView) -> Parts:
    """Return a table of the products in `view`, and what the text needs to explain it."""
    rates = view.shares.groupby("product")["rate"].sum()
    reasons = view.tables["reasons"].join(rates, on="product")
    reasons = reasons.sort_values("rate", ascending=False, kind="stable")
    plants = plan_diff.plants_by_product(view.shares)
    choices = reasons[["held_by", "next_best", "share_moved"]].itertuples(index=False)
    has_opening_costs = bool(reasons["opening"].any())
    own, others = (
        "Its stock at that plant",
        "Plant load" if view.from_history else "Other products' stock",
    )
    if view.in_batches:
        own, others = "Its stock and changeovers", "Other products' costs"
    sees_pooling = not (view.from_history or view.in_batches)

    def costs(column: str) -> tuple[str, ...]:
        return numbers(view.without_noise(reasons[column]), signed)

    return {
        "approximate": bool((reasons["method"] == "first order").any()),
        "has_opening_costs": has_opening_costs,
        "table": view.page.table(
            {
                "Product": reasons["product"],
                f"Demand, units {view.per}": numbers(reasons["rate"]),
                "Made at": [formatting.plants(plants[product]) for product in reasons["product"]],
                "Next best plant": [_next_best(*choice) for choice in choices],
                f"Extra cost {view.per}": costs("extra_cost"),
                "Production": costs("production"),
                "Opening": costs("opening") if has_opening_costs else None,
                others: costs("congestion"),
                "Splitting its stock": costs("pooling") if sees_pooling else None,
                own: costs("lead_time"),
            }
        ),
    }


def _next_best(held_by: str, plant: str, share_moved: float) -> str:
    if held_by in _HELD_BY:
        return _HELD_BY[held_by]
    return plant + (f" ({percent(share_moved, 0)} of it)" if share_moved < 0.995 else "")
