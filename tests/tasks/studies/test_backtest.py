"""A backtest plans from the past alone, and counts what really happened."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from basestock import InputError, network_from_arrays
from basestock.solvers.problem.settings import Model, Search
from basestock.tasks.studies.backtest import baselines
from basestock.tasks.studies.backtest.backtester import Backtester
from basestock.tasks.studies.backtest.output import write_backtest
from basestock.tasks.workspace import demo

from workspaces import make_workspace

SINGLE = ["model.sourcing=single"]
SAMPLE = {path.stem: content.decode() for path, content in demo.generate(demo.SAMPLE).items()}


@pytest.mark.long
@pytest.mark.parametrize("overrides", [[], ["moves.opening_cost=300"]])
def test_nothing_from_the_future_reaches_a_plan(tmp_path, overrides):
    def plans(folder):
        found = Backtester(folder, [*SINGLE, *overrides], months=3).compare()
        return {month: rows.reset_index(drop=True) for month, rows in found.plans.groupby("month")}

    before = plans(make_workspace(tmp_path, **SAMPLE))
    raw = tmp_path / "data/raw"
    orders, log = pd.read_csv(raw / "orders.csv"), pd.read_csv(raw / "production.csv")
    later = orders["date"] >= "2026-10-01"
    cancelled = orders[orders["date"].between("2026-09-01", "2026-09-30")][:20]
    cancelling = cancelled.assign(date="2026-10-01", quantity=-cancelled["quantity"])
    orders.loc[later, "quantity"] //= 2
    log.loc[log["end"] >= "2026-10-01", "quantity"] *= 3
    make_workspace(
        tmp_path,
        SAMPLE["params"],
        orders=pd.concat([orders, cancelling]),
        production=log,
        demand=orders[["product"]].drop_duplicates().assign(rate=1),
        current=pd.read_csv(raw / "costs.csv").drop_duplicates("product", keep="last"),
    )
    after = plans(tmp_path)
    assert [before[month].equals(after[month]) for month in ("2026-09", "2026-10", "2026-11")] == [
        True,
        True,
        False,
    ]


def test_a_month_that_can_be_worked_out_by_hand(tmp_path):
    """Making is all but instant, so an order is served up to the level, and stock stays at it."""
    days = pd.date_range("2024-01-01", "2024-03-31")
    orders = pd.DataFrame(
        {"date": days, "product": "A", "quantity": np.where(days == "2024-03-10", 25, 10)}
    )
    orders.loc[len(orders)] = [pd.Timestamp("2024-03-20"), "New", 40]
    costs = "product,facility,unit_cost,holding_cost,process_time\nA,F,2,0.5,1e-7\nNew,F,3,1,1e-7\n"
    make_workspace(tmp_path, "defaults: {fill_rate: 0.99}", orders=orders, costs=costs)
    found = Backtester(tmp_path, months=1).compare()
    row = found.months.to_dict("records")[0]
    assert (row["month"], list(found.plans["base_stock"])) == ("2024-03", [10])
    assert [row["units"], row["unplanned_units"], row["served_units"]] == approx([365, 40, 310])
    assert [row["production_cost"], row["holding_cost"]] == approx(
        [2 * 325 + 3 * 40, 0.5 * 10 * 31], rel=1e-4
    )
    assert (row["outsize_units"], row["overloaded_units"]) == (25, 0)
    assert "cautious" in found.findings[-1]
    write_backtest(found, tmp_path / "out")
    assert "95.4%" in (tmp_path / "out/backtest.html").read_text()


def test_usual_practice_is_the_cheapest_plant_under_a_cap_with_normal_safety_stock():
    network = network_from_arrays(
        demand_rate=[100],
        production_rate=[100, 100],
        unit_cost=[[1, 2]],
        holding_cost=1,
        fill_rate=0.95,
    )
    usual = baselines.decide(
        baselines.BacktestJob(network, Model(), Search(effort=0.01), pd.DataFrame(), 0.8)
    )[baselines.USUAL]
    assert list(usual.allocation["share"]) == approx([0.8, 0.2])
    mean = np.array([0.8 / 0.2, 0.2 / 0.8])
    assert list(usual.stock["base_stock"]) == list(np.ceil(mean + norm.ppf(0.95) * np.sqrt(mean)))


def steady(folder, per_day, products, seed):
    rng, days = np.random.default_rng(seed), pd.date_range("2024-01-01", "2024-12-31")
    day, product = np.nonzero(np.ones((len(days), products)))
    rows = np.repeat(np.arange(len(day)), rng.poisson(per_day, len(day)))
    quantity = np.ceil(rng.lognormal(2, 0.8, len(rows)))
    orders = pd.DataFrame({"date": days[day[rows]], "product": product[rows], "quantity": quantity})
    time = 0.6 * len(days) / quantity.sum()
    costs = pd.DataFrame(
        {"product": range(products), "facility": "F", "unit_cost": 1, "process_time": time}
    )
    return make_workspace(
        folder, "defaults: {fill_rate: 0.9}\nsearch: {effort: 0.1}", orders=orders, costs=costs
    )


def achieved(folder, *overrides):
    return Backtester(folder, overrides, months=6).compare().totals["planned_fill_rate"][0]


@pytest.mark.long
def test_the_promise_is_kept_on_a_long_steady_history(tmp_path):
    assert achieved(steady(tmp_path, 8, 4, seed=0)) == approx(0.9, abs=0.02)


@pytest.mark.long
def test_on_a_thin_history_it_takes_caution_to_keep_it(tmp_path):
    folder = steady(tmp_path, 0.04, 80, seed=0)
    plain, cautious = (
        achieved(folder, "history_days=90", f"model.stock_levels={how}")
        for how in ("auto", "cautious")
    )
    assert plain < 0.85
    assert cautious > plain + 0.05


def test_a_backtest_needs_history(small):
    with pytest.raises(InputError, match="needs an order history"):
        Backtester(small)
