"""What an opening cost does to a year of monthly plans: python -m benchmarks.stability"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import basestock
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.settings import Model
from benchmarks.instances import instance
from benchmarks.tables import publish

MONTHS, MONTH, YEAR = 12, 30, 365
START = pd.Timestamp("2025-01-01")
STEADY = {"forecast": "none", "stock_levels": "formula"}  # the model that `true_cost` prices


@dataclass(frozen=True)
class Company:
    """`later` multiplies each product's true demand once the first plan has been made."""

    data: dict
    later: np.ndarray
    seed: int

    @classmethod
    def generate(cls, plants, products, seed):
        data = instance(plants, products, 0.8, seed)
        scale = 1 / data["demand_rate"].mean()  # about one order a day for each product
        for key in ("demand_rate", "production_rate"):
            data[key] = data[key] * scale
        for key in ("holding_cost", "backorder_cost"):
            data[key] = data[key] * scale
        return cls(data, np.ones(products), seed)

    def shifted(self):
        """A third of the products double, and the others halve."""
        return replace(self, later=np.where(np.arange(len(self.later)) % 3, 0.5, 2))

    def orders(self):
        rate = np.tile(self.data["demand_rate"], (YEAR + MONTHS * MONTH, 1))
        rate[YEAR:] *= self.later
        counts = np.random.default_rng(self.seed).poisson(rate)
        day, product = (np.repeat(v, counts.ravel()) for v in np.indices(rate.shape).reshape(2, -1))
        return pd.DataFrame({"date": START + pd.to_timedelta(day, "D"), "product": product})

    @cached_property
    def true_costing(self):
        data = {**self.data, "demand_rate": self.data["demand_rate"] * self.later}
        return CostEvaluator(basestock.network_from_arrays(**data), Model(), "markov")

    def true_cost(self, allocation):
        """At the true rates, with the best stock for the allocation, and no opening cost."""
        shares = np.zeros(self.data["unit_cost"].shape)
        at = allocation["product"].astype(int), allocation["facility"].astype(int)
        shares[at] = allocation["share"]
        return self.true_costing.total(shares.ravel())


@dataclass(frozen=True)
class Year:
    moves: int
    true_cost: float  # the mean over the months
    last_cost: float


def replan_monthly(company, share, sourcing):
    """Opening a pair costs this `share` of a year's production of the average product."""
    data, orders = company.data, company.orders()
    i, j = np.indices(data["unit_cost"].shape).reshape(2, -1)
    terms = {key: data[key][i, j] for key in ("unit_cost", "holding_cost", "backorder_cost")}
    rates = data["production_rate"]
    tables = {
        "orders": orders,
        "costs": pd.DataFrame({"product": i, "facility": j, **terms}),
        "facilities": pd.DataFrame({"facility": range(len(rates)), "rate": rates}),
    }
    opening = share * YEAR * data["demand_rate"].mean() * data["unit_cost"].mean()
    today, moves, costs = None, 0, []
    for month in range(MONTHS + 1):
        as_of = (START + pd.Timedelta(days=YEAR - 1 + month * MONTH)).date()
        params = {"as_of": as_of, "moves": {"opening_cost": opening}}
        network = basestock.network_from_tables(**tables, current=today, params=params)
        plan = basestock.solve(network, sourcing=sourcing, effort=0.3, **STEADY).allocation
        if today is not None:
            pairs = [set(zip(t["product"], t["facility"], strict=True)) for t in (plan, today)]
            moves += len(pairs[0] - pairs[1])
            costs.append(company.true_cost(plan))
        today = plan[["product", "facility", "share"]]
    return Year(moves, float(np.mean(costs)), costs[-1])


def main():
    companies, rows = [Company.generate(6, 30, seed) for seed in (1, 2, 3)], []
    for sourcing in ("single", "split"):
        free = None
        for share in (0, 0.01, 0.05):
            steady = [replan_monthly(company, share, sourcing) for company in companies]
            shifted = [replan_monthly(c.shifted(), share, sourcing) for c in companies]
            moves, cost = sum(y.moves for y in steady), sum(y.true_cost for y in steady)
            last = sum(year.last_cost for year in shifted)
            free = free or (moves, cost, last)
            rows.append(
                [
                    sourcing,
                    f"{share:.1%}",
                    f"{moves} ({moves / free[0] - 1:+.0%})" if share else moves,
                    f"{cost / free[1] - 1:+.2%}" if share else "",
                    sum(year.moves for year in shifted),
                    f"{last / free[2] - 1:+.2%}" if share else "",
                ]
            )
            print(rows[-1], flush=True)
    header = [
        "Sourcing",
        "Opening cost",
        "Moves",
        "True cost",
        "Moves after a shift",
        "Cost by then",
    ]
    publish("stability", header, rows)


if __name__ == "__main__":
    main()
