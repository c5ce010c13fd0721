"""The estimators recover the parameters that generated a history."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from basestock import network_from_tables, solve

from sampling import sampled

START = pd.Timestamp("2024-01-01")


def order_lines(rng, product, per_day, scv=1.0, days=730, sizes=None, times=False):
    gaps = rng.gamma(1 / scv, scv / per_day, int(1.5 * per_day * days) + 50)
    at = np.cumsum(gaps)
    at = at[at < days]
    return pd.DataFrame(
        {
            "date": START + pd.to_timedelta(at if times else np.floor(at), "D"),
            "product": product,
            "quantity": 1 if sizes is None else rng.choice(sizes, len(at)),
        }
    )


def runs(rng, facility, product, hours, scv, count, start=START, sizes=(5, 10, 20), idle=1.0):
    quantity = rng.choice(sizes, count)
    length = quantity * hours * rng.gamma(1 / scv, scv, count)
    end = np.cumsum(length + rng.exponential(idle * length.mean(), count))
    stamps = {"start": end - length, "end": end}
    stamps = {k: (start + pd.to_timedelta(v, "h")).round("s") for k, v in stamps.items()}
    return pd.DataFrame({"facility": facility, "product": product, "quantity": quantity, **stamps})


def from_orders(orders, demand=None, **params):
    names = sorted({*orders["product"], *([] if demand is None else demand["product"])})
    costs = pd.DataFrame({"product": names, "facility": "F", "unit_cost": 1, "process_time": 1e-4})
    params = {"history_days": 730, **params}
    return network_from_tables(costs=costs, orders=orders, demand=demand, params=params)


def from_log(log, pairs=None, facilities=None, **columns):
    costs = (log if pairs is None else pairs)[["product", "facility"]].drop_duplicates()
    return network_from_tables(
        costs=costs.assign(unit_cost=1, **columns),
        demand=pd.DataFrame({"product": costs["product"].unique(), "rate": 0.01}),
        production=log,
        facilities=facilities,
        params={"time_unit": "hour", "history_days": 30_000},
    )


@pytest.mark.parametrize("times", [False, True])
@pytest.mark.parametrize("seed", sampled(range(3), quick=1))
def test_rates_lots_and_arrival_variability(seed, times):
    rng = np.random.default_rng(seed)
    truth = {"A": (20, 0.25), "B": (12, 1.0), "C": (30, 4.0)}
    lines = [order_lines(rng, p, *t, sizes=[1, 4, 10], times=times) for p, t in truth.items()]
    network = from_orders(pd.concat(lines))
    assert network.demand_rate == approx([100, 60, 150], rel=0.05)
    assert network.lots.moments[:, :2] == approx(np.tile([5, 39], (3, 1)), rel=0.04)
    assert network.arrival_scv == approx([0.25, 1, 4], rel=0.22)


@pytest.mark.parametrize("seed", sampled(range(8), quick=2))
def test_noise_does_not_hide_the_papers_system(seed):
    rng = np.random.default_rng(seed)
    names = [f"P{i}" for i in range(8)]
    log = runs(rng, "F", rng.choice(names, 3000), 0.25, 1.0, 3000, sizes=[1])
    network = network_from_tables(
        costs=pd.DataFrame({"product": names, "facility": "F", "unit_cost": 1}),
        orders=pd.concat([order_lines(rng, p, rng.uniform(0.2, 6), days=365) for p in names]),
        production=log,
    )
    plan = solve(network)
    assert plan.queue == "markov"
    assert plan.facilities["rate"][0] == approx(96, rel=0.06)


def test_closed_weekends_and_growth_are_not_bursts():
    rng = np.random.default_rng(0)
    days = pd.date_range(START, periods=728)
    counts = rng.poisson(np.linspace(30, 60, 728) * (days.day_of_week < 5))
    network = from_orders(pd.DataFrame({"date": days.repeat(counts), "product": "A"}))
    assert network.arrival_scv[0] == approx(1, abs=0.25)


def test_a_rare_product_takes_the_portfolios_variability_but_keeps_its_rate():
    rng = np.random.default_rng(1)
    rare = pd.DataFrame({"date": [START], "product": "Z", "quantity": 73})
    network = from_orders(pd.concat([*(order_lines(rng, p, 10, 3) for p in "AB"), rare]))
    assert network.demand_rate[2] == approx(0.1)
    assert network.arrival_scv[2] == approx(3, rel=0.2)
    assert any("fewer than 10 order lines for 1 product" in text for text in network.warnings)


@pytest.mark.long
def test_the_interval_covers_the_true_rate_about_95_times_in_100(tmp_path):
    from basestock import solve_workspace

    from workspaces import make_workspace

    rng = np.random.default_rng(2)
    names = [f"P{i}" for i in range(300)]
    orders = pd.concat([order_lines(rng, p, 0.4, 2, days=365, sizes=[1, 9]) for p in names])
    costs = pd.DataFrame({"product": names, "facility": "F", "unit_cost": 1, "process_time": 1e-4})
    solve_workspace(make_workspace(tmp_path, orders=orders, costs=costs))
    demand = pd.read_csv(tmp_path / "reports/current/demand.csv")
    assert 0.92 <= ((demand["rate_low"] <= 2) & (demand["rate_high"] >= 2)).mean() <= 0.985
    assert demand["orders"].sum() == len(orders)


def lines(*rows):
    return pd.DataFrame(rows, columns=["date", "product", "quantity"])


HISTORY = lines(
    ("2024-01-01", "A", 100),
    ("2024-01-05", "A", 30),
    ("2024-01-05", "A", 30),
    ("2024-01-06", "A", -30),
    ("2024-01-07", "A", -7),
    ("2024-01-08", "A", 0),
    ("2024-01-10 23:59", "A", 40),
)


@pytest.mark.parametrize(
    ("params", "rate"),
    sampled(
        [
            ({}, 170 / 10),
            ({"returns": "ignore"}, 200 / 10),
            ({"returns": "net"}, 163 / 10),
            ({"history_days": 6}, 70 / 6),
            ({"as_of": "2024-01-05"}, 160 / 5),  # the cancellation is not known yet
            ({"as_of": "2024-01-20"}, 170 / 20),
            ({"time_unit": "hour"}, 170 / 240),
            ({"time_unit": "week"}, 170 / 10 * 7),
        ],
        quick=3,
    ),
)
def test_a_rate_is_the_windows_units_over_its_length(params, rate):
    assert from_orders(HISTORY, **params).demand_rate[0] == approx(rate)


CLASSED = lines(("2024-01-01", "A", 30), ("2024-01-10", "A", 10)).assign(customer_class=["x", "y"])


@pytest.mark.parametrize(
    ("orders", "given", "rates"),
    [
        (HISTORY, {"product": ["A", "B"], "rate": [5, 2]}, [5, 2]),
        (HISTORY, {"product": "A", "rate": [5, 2], "customer_class": ["x", "y"]}, [5, 2]),
        (CLASSED, {"product": ["A"], "rate": [8]}, [6, 2]),
        (CLASSED, {"product": ["A"], "rate": [8], "customer_class": ["y"]}, [3, 8]),
    ],
)
def test_known_demand_overrides_its_rows_and_nothing_counts_twice(orders, given, rates):
    assert from_orders(orders, pd.DataFrame(given)).customers.rate == approx(rates)


@pytest.mark.parametrize("seed", sampled(range(3), quick=1))
def test_time_per_unit_and_its_variability_by_pair(seed):
    """Plants idle half the time, so output per hour would be half the right answer."""
    rng = np.random.default_rng(seed)
    truth = [("F", "A", 0.1, 0.2), ("G", "A", 0.15, 2.0), ("F", "B", 0.4, 0.2)]
    years = [START + pd.Timedelta(days=3000 * k) for k in range(3)]
    network = from_log(
        pd.concat([runs(rng, *t, 2500, y) for t, y in zip(truth, years, strict=True)])
    )
    assert network.process_time == approx([0.1, 0.15, 0.4], rel=0.08)
    assert network.process_scv == approx([0.2, 2.0, 0.2], rel=0.25)


def test_a_log_with_dates_but_no_times():
    log = runs(np.random.default_rng(0), "F", "A", 6.0, 0.3, 2000)
    network = from_log(log.assign(start=log["start"].dt.floor("D"), end=log["end"].dt.floor("D")))
    assert network.process_time[0] == approx(6, rel=0.04)
    assert network.process_scv[0] == approx(0.3, rel=0.2)


def logged(*rows):
    log = pd.DataFrame(rows, columns=["product", "start", "end", "quantity"]).assign(facility="F")
    return log.assign(**{c: START + pd.to_timedelta(log[c], "h") for c in ("start", "end")})


def test_set_ups_count_as_time_and_overlaps_count_once():
    """The machine is busy from 1 to 9 and makes 16 units."""
    log = logged(("A", 1, 3, 0), ("A", 3, 7, 8), ("A", 3, 7, 8), ("A", 5, 9, 8))
    assert from_log(log).process_time[0] == approx(0.5)


def test_a_thinly_observed_pair_leans_on_its_plant():
    rng = np.random.default_rng(3)
    years = [START + pd.Timedelta(days=400 * k) for k in range(1, 7)]
    log = [runs(rng, "F", f"P{k}", 0.3 + 0.03 * k, 1.0, 300, y) for k, y in enumerate(years)]
    log = pd.concat([*log, logged(("Q", 1, 20, 5), ("Q", 21, 39, 5))])
    pairs = pd.concat([log, pd.DataFrame({"product": ["R"], "facility": "F"})])
    network = from_log(log, pairs)
    assert 0.38 < network.process_time[6] < 3.7 / 2
    assert network.process_time[7] == approx(0.375, rel=0.06)
    assert any("'Q'" in warning and "3.7" in warning for warning in network.warnings)


def test_given_process_times_override_the_log():
    log = logged(("A", 1, 3, 1), ("B", 3, 7, 1))
    facilities = pd.DataFrame({"facility": ["F"], "rate": 10, "scv": 0.5, "availability": 0.8})
    network = from_log(log, facilities=facilities, process_time=[None, 0.4], process_scv=[None, 2])
    assert network.process_time == approx([0.1 / 0.8, 0.4 / 0.8])
    assert network.process_scv == approx([0.5, 2])


def test_net_returns_come_off_the_product_whatever_their_class():
    returns = lines(("2024-01-05", "A", -20), *(("2024-01-05", "B", q) for q in (0.1, 0.2, -0.3)))
    network = from_orders(pd.concat([CLASSED, returns]), returns="net")
    assert (network.products, list(network.customers.rate)) == (("A",), approx([1.5, 0.5]))


@pytest.mark.parametrize("stray", sampled(["2062-03-01", "2023-03-01"], quick=1))
def test_a_mistyped_year_is_pointed_out(stray):
    rng = np.random.default_rng(0)
    usual = order_lines(rng, "A", 2, days=100)
    orders = pd.concat([usual, lines((pd.Timestamp(stray), "A", 1))])
    assert any("mistyped" in text for text in from_orders(orders).warnings)
    assert not any("mistyped" in text for text in from_orders(usual).warnings)


def test_output_that_took_no_time_does_not_speed_a_plant_up():
    network = from_log(logged(("A", 1, 3, 4), ("A", 4, 6, 4), ("X", 7, 7, 5000)))
    assert network.process_time == approx([0.5, 0.5])
    assert any("'X at F' have the same start and end time" in text for text in network.warnings)
