"""What real histories have in them is handled or flagged, and steady ones raise no flag."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from basestock.params import build_params
from basestock.tasks.estimation.step import estimate
from basestock.tasks.reading.step import ingest_frames
from basestock.tasks.validation.step import validate

from sampling import sampled

DAYS = pd.date_range("2024-01-01", periods=364)
NAMES = [f"P{n}" for n in range(6)]


def estimated(params=None, **tables):
    names = pd.concat([t["product"] for n, t in tables.items() if "product" in t]).unique()
    tables.setdefault("costs", pd.DataFrame({"product": names, "facility": "F", "unit_cost": 1}))
    if "production" not in tables:
        tables.setdefault("facilities", pd.DataFrame({"facility": ["F"], "rate": 200}))
    if "orders" not in tables:
        tables.setdefault("demand", pd.DataFrame({"product": names, "rate": 0.1}))
    settings = build_params(params or {})
    return estimate(validate(ingest_frames(tables, settings.inputs), settings), settings)


def history(shape=1.0, seed=0, per_day=4):
    """`shape` multiplies the rate, by day or by day and product."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(per_day * (np.ones((6, 364)) * np.transpose(shape)).T)
    day, product = (np.repeat(v, counts.ravel()) for v in np.indices(counts.shape).reshape(2, -1))
    quantity = rng.integers(1, 10, len(day))
    return pd.DataFrame(
        {"date": DAYS[day], "product": np.take(NAMES, product), "quantity": quantity}
    )


def plus(orders, *rows):
    extra = pd.DataFrame(rows, columns=list(orders))
    return pd.concat([orders, extra.assign(date=pd.to_datetime(extra["date"]))])


def flags(orders, **params):
    return {found.kind: found.count for found in estimated(params, orders=orders).notes.quality}


@pytest.mark.parametrize("seed", sampled(range(5), quick=1))
def test_a_steady_history_raises_no_flag(seed):
    assert flags(history(DAYS.day_of_week < 5, seed)) == {}


def part_time(first, last):
    shape = np.ones((364, 6))
    shape[:first, 0] = shape[last:, 1] = 0
    return shape


@pytest.mark.parametrize(
    ("orders", "expected"),
    sampled(
        [
            (
                plus(history(), ("2024-03-01", "P0", 0), ("2024-03-02", "P0", 0)),
                {"zero quantities": 2},
            ),
            (
                plus(history(), ("2024-03-01", "P0", -5), ("2024-03-01", "P0", -77)),
                {"cancellations": 1, "returns": 1},
            ),
            (plus(history(), ("2024-03-01", "P0", 9000)), {"huge orders": 1}),
            (plus(history(), ("2024-03-01", "Z", 3)), {"one order": 1, "few orders": 1}),
            (history(np.append(np.ones(363), 0.15)), {"partial last day": 1}),
            (history(part_time(150, 200)), {"launched": 1, "dropped": 1}),
            (history(np.linspace(0.6, 1.4, 364)), {"trend": 1, "product trends": 6}),
            (history(1 + 0.4 * np.cos(np.linspace(0, 2 * np.pi, 364))), {"season": 1}),
        ],
        quick=3,
    ),
)
def test_each_anomaly_is_counted(orders, expected):
    assert flags(orders) == expected


def test_a_missing_month_is_noticed():
    assert flags(history(DAYS.month != 5))["gap"] == 31


@pytest.mark.parametrize("stray", ["2019-05-05", "2042-01-01"])
def test_a_stray_date_changes_no_rate(stray):
    orders = history().query("date < '2024-04-01'")
    clean, found = (estimated(orders=o) for o in (orders, plus(orders, (stray, "P0", 5))))
    assert found.tables["demand"].equals(clean.tables["demand"])
    assert found.notes.readings[0].left_out == {"with a stray date": 1}


def test_a_huge_order_can_be_left_out_and_every_row_is_accounted_for():
    odd = [("2024-03-01", "P0", 9000), ("2024-03-01", "P1", 0), ("2024-03-01", "P1", -77)]
    found = estimated({"huge_orders": "leave_out"}, orders=plus(history(), *odd))
    assert found.tables["demand"].equals(estimated(orders=history()).tables["demand"])
    assert found.notes.readings[0].used == len(found.tables["lines"]) == len(history())


def test_recency_weighting_follows_a_step_and_widens_the_interval():
    orders = pd.DataFrame(
        {"date": DAYS, "product": "A", "quantity": np.where(np.arange(364) < 334, 10, 20)}
    )
    plain, recent = (
        estimated({"half_life_days": h}, orders=orders).tables["demand"] for h in (None, 30)
    )
    assert recent["rate"][0] == approx(
        10 + 10 * 0.5 / (1 - 0.5 ** (364 / 30))
    )  # half the weight is recent
    widths = [(d["rate_high"] - d["rate_low"])[0] / d["rate"][0] for d in (plain, recent)]
    assert widths[1] == approx(widths[0] * np.sqrt(364 * np.log(2) / 60), rel=0.1)


def test_holidays_and_a_shutdown_are_not_bursts():
    closed = (DAYS.day_of_week > 4) | DAYS.isin(DAYS[::40]) | ((DAYS.month == 8) & (DAYS.day < 15))
    assert list(estimated(orders=history(~closed, per_day=12)).tables["demand"]["scv"]) == [1] * 6


def weekday_log(hours=(0, 24), runs=900):
    """Every unit takes exactly half a working hour, and a run rests whenever the plant does."""
    rng, length = np.random.default_rng(0), hours[1] - hours[0]
    quantity = rng.integers(2, 40, runs)
    end = np.cumsum(quantity / 2 + rng.random(runs))

    def on_the_wall(worked):
        day, hour = np.divmod(worked, length)
        return DAYS[0] + pd.to_timedelta(24 * (day + 2 * (day // 5)) + hours[0] + hour, "h").round(
            "s"
        )

    stamps = {"start": on_the_wall(end - quantity / 2), "end": on_the_wall(end)}
    return pd.DataFrame({"facility": "F", "product": "A", "quantity": quantity, **stamps})


@pytest.mark.parametrize(
    ("hours", "calendar", "facility", "share"),
    sampled(
        [
            ((0, 24), {}, {}, 5 / 7),
            ((0, 24), {}, {"availability": 5 / 7}, 5 / 7),
            ((0, 24), {"working_days": "Mon-Fri"}, {"availability": 0.9}, 0.9 * 5 / 7),
            ((6, 22), {"working_hours": "6-22"}, {}, 5 / 7 * 16 / 24),
            (
                (6, 22),
                {"working_days": "7"},
                {"working_days": "mon to fri", "working_hours": "06:00-22:00"},
                5 / 7 * 16 / 24,
            ),
        ],
        quick=2,
    ),
)
def test_closed_time_is_neither_capacity_nor_variability(hours, calendar, facility, share):
    params = {"time_unit": "hour", "history_days": 2000, "calendar": calendar}
    plant = pd.DataFrame({"facility": ["F"], "rate": None, **facility})
    found = estimated(params, production=weekday_log(hours), facilities=plant)
    assert found.tables["plants"]["rate"][0] == approx(2 * share, rel=1e-4)
    assert found.tables["pairs"]["process_scv"][0] == approx(0, abs=1e-4)
    inferred = not calendar.get("working_days")
    assert any("Saturday or Sunday" in text for text in found.notes.warnings) == inferred


def test_nights_are_questioned_and_a_known_rate_follows_a_stated_calendar():
    assert any(
        "working_hours" in text
        for text in estimated(production=weekday_log((6, 22))).notes.warnings
    )
    calendar = {
        "working_days": ["Sun-Thu"],
        "holidays": ["2024-12-25", "2024-12-27"],
    }  # one is a Friday
    assert estimated({"calendar": calendar}, orders=history()).tables["plants"]["rate"][
        0
    ] == approx(200 * (5 / 7 - 1 / 365))


def test_a_rate_in_another_time_unit_is_suspected():
    hourly = pd.DataFrame({"facility": ["F"], "rate": 200 / 24})
    assert "mixed time units" in estimated(orders=history(), facilities=hourly).notes.warnings[-1]


def covered(table, name, truth):
    return ((table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"])).mean()


def test_the_scv_interval_of_a_pair_with_few_runs_allows_for_how_pairs_differ():
    rng, names = np.random.default_rng(0), [f"P{n:03d}" for n in range(300)]
    scv, thin = rng.lognormal(-1.5, 0.6, 300), np.arange(300) < 200
    made = np.repeat(np.arange(300), np.where(thin, 3, 40))
    length = rng.gamma(1 / scv[made], scv[made])
    end = DAYS[0] + pd.to_timedelta(np.cumsum(length), "h")
    log = pd.DataFrame({"facility": "F", "product": np.take(names, made), "quantity": 10})
    log = log.assign(start=end - pd.to_timedelta(length, "h"), end=end)
    orders = pd.DataFrame({"date": DAYS[np.linspace(0, 363, 300).astype(int)], "product": names})
    pairs = estimated({"time_unit": "hour"}, orders=orders, production=log).tables["pairs"]
    assert covered(pairs[thin], "process_scv", scv[thin]) >= 0.9
    widths = np.log(pairs["process_scv_high"] / pairs["process_scv_low"])[thin]
    assert widths.median() == approx(2 * 1.96 * 0.6, rel=0.2)


def test_intervals_cover_the_truth():
    rng, names = np.random.default_rng(0), [f"P{n:03d}" for n in range(200)]
    times = np.cumsum(rng.gamma(1 / 2, 2 / 0.8, (200, 500)), axis=1)
    product, day = np.nonzero(times < 364)[0], times[times < 364].astype(int)
    orders = pd.DataFrame(
        {
            "date": DAYS[day],
            "product": np.take(names, product),
            "quantity": rng.geometric(0.2, len(day)),
        }
    )
    speed = rng.lognormal(-2, 0.5, 200)
    made = np.repeat(np.arange(200), 40)
    length = 10 * speed[made] * rng.gamma(2, 1 / 2, len(made))
    end = np.cumsum(length)
    stamps = {
        k: DAYS[0] + pd.to_timedelta(v, "h").round("s")
        for k, v in (("start", end - length), ("end", end))
    }
    log = pd.DataFrame({"facility": "F", "product": np.take(names, made), "quantity": 10, **stamps})
    tables = estimated(
        {"time_unit": "hour", "history_days": 2000}, orders=orders, production=log
    ).tables
    for table, name, truth in (
        ("demand", "scv", 2),
        ("demand", "mean_lot", 5),
        ("pairs", "process_time", speed),
        ("pairs", "process_scv", 0.5),
    ):
        assert 0.9 <= covered(tables[table], name, truth) <= 0.995, name
    assert covered(tables["plants"], "observed_rate", 1 / speed.mean()) == 1
