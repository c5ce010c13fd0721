"""Generated order histories of several kinds, on which monthly plans can be tried."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LAST_DAY = pd.Timestamp("2025-12-31")
UNSEEN_SEED = 101  # no history from this seed was looked at while a method was chosen
PLANT_PREMIUM = {"A": 1.0, "B": 1.02, "C": 1.04}
PARAMS = "defaults: {holding_rate_per_year: 0.25, fill_rate: 0.95}\nmodel: {stock: central}\n"


@dataclass(frozen=True)
class Kind:
    """How the orders of one kind of business arise.

    Attributes:
        months: The length of the history.
        products: The number of products.
        lines: The median product's order lines in a month.
        size_spread: The standard deviation of the logarithm of a product's order sizes.
        summer: Demand at the height of summer, over demand in winter.
        growth: The growth in a year.
        swing: The standard deviation of the logarithm of a monthly factor that all products share.
        drift: The same for a monthly step of each product's own level.
        turnover: The share of products that are launched, and that are dropped, in a year.
    """

    months: int = 36
    products: int = 150
    lines: float = 3.0
    size_spread: float = 0.7
    summer: float = 1.0
    growth: float = 0.0
    swing: float = 0.08
    drift: float = 0.08
    turnover: float = 0.05


KINDS = {
    "steady": Kind(months=48, size_spread=0.4, swing=0, drift=0, turnover=0),
    "spares": Kind(months=60, products=300, lines=0.15, size_spread=0.9, drift=0.12),
    "summer": Kind(summer=3.0),
    "growth": Kind(growth=0.5),
    "young": Kind(months=11, turnover=0.2),
}


def generate(kind, seed=0):
    """Return the orders, costs and facilities tables of a history of a `kind` in `KINDS`."""
    kind, rng = KINDS.get(kind, kind), np.random.default_rng(seed)
    days = pd.date_range(
        LAST_DAY + pd.Timedelta(days=1) - pd.DateOffset(months=kind.months), LAST_DAY
    )
    month = pd.factorize(days.to_period("M"))[0]
    years, count = np.arange(len(days)) / 365, kind.products
    summer = np.exp(-(((days.day_of_year.to_numpy() - 196) / 45) ** 2))
    common = (1 + kind.growth) ** (years - years[-1] / 2) * (1 + (kind.summer - 1) * summer)
    common *= np.exp(kind.swing * rng.standard_normal(kind.months))[month]
    own = np.exp(kind.drift * rng.standard_normal((count, kind.months)).cumsum(axis=1))[:, month]
    launch, end = rng.exponential(1 / max(kind.turnover, 1e-9), (2, count, 1))
    alive = (years[-1] - years < launch) & (years < end)
    rate = kind.lines / 30.4 * rng.lognormal(0, 1, (count, 1)) * own * common * alive
    cell = np.repeat(np.arange(rate.size), rng.poisson(rate).ravel())
    day, product = np.divmod(np.sort(cell % len(days) * count + cell // len(days)), count)
    size = rng.lognormal(2, 0.8, count)[product] * rng.lognormal(0, kind.size_spread, len(day))
    names = np.array([f"P{i:03d}" for i in range(count)])
    orders = pd.DataFrame({"date": days[day], "product": names[product], "quantity": np.ceil(size)})
    return with_plants(orders, pd.Series(rng.lognormal(2.5, 1, count), names), rng)


def with_plants(orders, unit_cost, rng):
    """Add three equal plants, which together are 95% busy in the busiest of the last 24 months.

    Each product may use two of them, at its `unit_cost` times the plant's premium.
    """
    by_month = orders.groupby(orders["date"].dt.to_period("M"))["quantity"].sum()
    peak = (by_month / by_month.index.days_in_month)[-24:].max()
    rows = [
        (product, plant, round(cost * PLANT_PREMIUM[plant] * rng.uniform(0.99, 1.01), 4))
        for product, cost in unit_cost[sorted(set(orders["product"]))].items()
        for plant in sorted(rng.choice(list(PLANT_PREMIUM), 2, replace=False))
    ]
    plants = {"facility": list(PLANT_PREMIUM), "rate": round(peak / 0.95 / 3, 2), "scv": 0}
    return {
        "orders": orders,
        "costs": pd.DataFrame(rows, columns=["product", "facility", "unit_cost"]),
        "facilities": pd.DataFrame(plants),
    }


def write(tables, folder):
    """Write the `tables` as a workspace with central stock and a fill-rate target of 95%."""
    (folder / "data/raw").mkdir(parents=True, exist_ok=True)
    (folder / "params.yaml").write_text(PARAMS)
    for name, table in tables.items():
        table.to_csv(folder / f"data/raw/{name}.csv", index=False)
    return folder
