"""What a plan from history does about swings, peaks and huge orders, and whether it is honest."""

import heapq
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from basestock import InfeasibleError
from basestock.solvers.calibration.targets import Goals
from basestock.solvers.history.caution import DEFAULT_CAUTION
from basestock.solvers.history.load_risk import price_allocations
from basestock.solvers.history.past import Past
from basestock.solvers.history.replay import Replay
from basestock.solvers.problem.settings import Model

from businesses import business, daily_orders, network, plan, with_lines, with_plants


def says(found, words):
    return any(words in text for text in found.warnings)


@pytest.mark.long
def test_products_that_swing_together_leave_more_spare_capacity_at_the_cheap_plant():
    def cheap_load(swings, seed):
        net = network(with_plants(daily_orders(2 * swings, seed=seed), A=(65, 10), B=(65, 10.1)))
        past = Past(net, 0)
        replay = Replay(past, past.outlook(past.record.months), DEFAULT_CAUTION)
        costs = price_allocations(replay, Goals.by_pair(net, Model(stock="central")))
        return net.utilisation(costs.allocate(replay))[0]

    differences = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        together = np.tile(rng.lognormal(0, 0.25, 18), (10, 1))
        apart = rng.permuted(together, axis=1)
        differences.append(cheap_load(apart, seed) - cheap_load(together, seed))
    assert np.mean(differences) > 0.05


def before_july(last_day):
    """Demand is 80 a day, but 136 in July. The plants can make 120."""
    month = (pd.Timestamp(last_day).month + np.arange(-30, 0)) % 12 + 1
    lines = np.tile(np.where(month == 7, 3.4, 2), (10, 1))
    return plan(with_plants(daily_orders(lines, last_day), A=(60, 10), B=(60, 10.1)))


@pytest.mark.long
def test_stock_is_built_for_a_peak_as_late_as_capacity_allows():
    march, may = before_july("2025-03-31"), before_july("2025-05-31")
    assert march.build_ahead == 0
    assert says(march, "4 months from now. There is no need to build stock ahead yet")
    assert may.build_ahead == approx(31 * (136 - 0.98 * 120), rel=0.4)
    assert says(may, f"include {may.build_ahead:,.0f} units that are built ahead")
    extra = may.stock["base_stock"].sum() - march.stock["base_stock"].sum()
    assert extra == approx(may.build_ahead, rel=0.3)


def test_a_forecast_above_capacity_gives_a_plan_that_promises_less():
    orders = daily_orders(np.tile(np.linspace(1, 3, 7), (10, 1)))
    found = plan(with_plants(orders, A=(50, 10), B=(50, 10.1)))
    assert 0.1 < found.above_capacity < 0.4
    assert found.fill_rate < 1 - 0.8 * found.above_capacity
    assert not found.target_met
    assert says(found, "can neither be made nor be taken from stock")
    with pytest.raises(InfeasibleError):  # not even the mean of 80 a day fits
        plan(with_plants(orders, A=(35, 10), B=(35, 10.1)))


@pytest.mark.long
@pytest.mark.parametrize("day", ["2025-07-10", "2025-12-20"])
def test_one_huge_order_does_not_multiply_a_level(day):
    tables = with_plants(daily_orders(np.full((10, 12), 2.0)), A=(60, 10), B=(60, 10.1))
    usual, after = (
        plan(each).stock["base_stock"] for each in (tables, with_lines(tables, "P000", [day], 400))
    )
    assert after[0] < 2 * usual[0] < 100
    assert after.sum() < 2 * usual.sum()


@pytest.mark.long
def test_under_six_months_the_promise_is_said_to_be_untested():
    short, enough = plan(business(months=5)), plan(business(months=6))
    assert says(short, "promised fill rate is untested")
    assert short.level_correction is None
    assert short.promises.empty
    assert not says(enough, "untested")
    assert len(enough.promises) == 3


def operate(orders, plans, plant_rate):
    """Return each month's fill rate. Stock, backorders and the plants' queues carry over."""
    net_stock, position, free, due, achieved = {}, {}, defaultdict(float), [], []
    start, rng = min(plans), np.random.default_rng(0)

    def top_up(product, now):
        if (lacking := level[product] - position[product]) > 0:
            plant = plant_of[product]
            free[plant] = max(free[plant], now) + lacking / plant_rate
            position[product] += lacking
            heapq.heappush(due, (free[plant], product, lacking))

    for first_day, found in plans.items():
        level = found.stock.set_index("product")["base_stock"].to_dict()
        plant_of = found.allocation.set_index("product")["facility"].to_dict()
        for product in level:
            net_stock.setdefault(product, level[product])
            position.setdefault(product, level[product])
            top_up(product, (first_day - start).days)
        lines = orders[orders["date"].dt.to_period("M") == first_day.to_period("M")]
        lines = lines[lines["product"].isin(level)]
        times, served = (lines["date"] - start).dt.days + rng.random(len(lines)), 0
        for now, product, units in sorted(
            zip(times, lines["product"], lines["quantity"], strict=True)
        ):
            while due and due[0][0] <= now:
                _, received, made = heapq.heappop(due)
                net_stock[received] += made
            served += min(max(net_stock[product], 0), units)
            net_stock[product] -= units
            position[product] -= units
            top_up(product, now)
        achieved.append(served / lines["quantity"].sum())
    return np.array(achieved)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "service"), [({}, "each"), ({"growth": 0.4}, "overall"), ({"summer": 2.0}, "each")]
)
def test_monthly_plans_keep_their_promise_on_the_orders_that_follow(kind, service):
    tables = business(months=36, products=30, **kind)
    plans = {
        day: plan(
            tables,
            {"as_of": f"{day - pd.Timedelta(days=1):%Y-%m-%d}"},
            sourcing="single",
            service=service,
        )
        for day in pd.date_range("2025-01-01", periods=12, freq="MS")
    }
    achieved = operate(tables["orders"], plans, tables["facilities"]["rate"][0])
    promised, low, high = np.transpose(
        [(each.fill_rate, each.fill_rate_low, each.fill_rate_high) for each in plans.values()]
    )
    assert achieved.mean() == approx(promised.mean(), abs=0.03)
    assert achieved.mean() > 0.92
    assert ((low <= achieved) & (achieved <= high)).sum() >= 7


def test_a_plan_warns_if_its_margin_would_not_have_saved_the_past_months():
    monthly = np.ones((6, 14))
    calm = with_plants(daily_orders(monthly), A=(40, 10))
    monthly[:, 10] = 6
    wild = with_plants(daily_orders(monthly), A=(40, 10))
    said = [" ".join(plan(tables).warnings) for tables in (calm, wild)]
    assert ["in the worst of them" in text for text in said] == [False, True]
