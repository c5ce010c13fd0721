"""The forecast finds patterns that were put into generated demand, and invents none."""

import numpy as np
import pytest
from pytest import approx

from basestock.solvers.forecasting.forecast import forecast


def summer(months):
    return 1 + 2 * np.exp(-(((np.arange(months) % 12 - 6) / 1.5) ** 2))


def demand(shape, series=100, lines=5.0, seed=0):
    """Compound Poisson demand by series and month, and its true mean."""
    rng = np.random.default_rng(seed)
    mean = lines * rng.lognormal(0, 0.5, (series, 1)) * shape
    return rng.gamma(4.0 * rng.poisson(mean), 0.25), mean


def test_a_shared_season_is_recovered_from_two_years():
    rates, mean = demand(summer(36))
    found = forecast(rates[:, :24], 12)
    assert found.rate.sum(axis=0) == approx(mean[:, 24:].sum(axis=0), rel=0.12)
    assert all(method.startswith("seasonal") for method in found.method)


def test_one_year_gives_no_season():
    found = forecast(demand(summer(12))[0], 12)
    assert not any(method.startswith("seasonal") for method in found.method)


def test_a_season_of_one_product_is_found_and_kept_to_that_product():
    rates, _ = demand(np.ones(48))
    own, mean = demand(summer(60), series=1, lines=200, seed=1)
    found = forecast(np.vstack([own[:, :48], rates]), 12)
    assert found.rate[0] == approx(mean[0, 48:], rel=0.15)
    assert sum(method.startswith("seasonal") for method in found.method[1:]) <= 2


def test_noise_gives_no_season_and_is_forecast_as_well_as_by_the_long_mean():
    seasonal, error, best = [], 0, 0
    for seed in range(20):
        rates, mean = demand(np.ones(36), seed=seed)
        found = forecast(rates, 1)
        seasonal += [method.startswith("seasonal") for method in found.method]
        error += np.sum((found.rate[:, 0] - mean[:, 0]) ** 2 + rates.var(axis=1))
        best += np.sum((rates.mean(axis=1) - mean[:, 0]) ** 2 + rates.var(axis=1))
    assert np.mean(seasonal) < 0.06
    assert error < 1.01 * best


def test_steady_growth_is_followed():
    rates, mean = demand(1.5 ** (np.arange(27) / 12))
    assert forecast(rates[:, :24], 3).rate.sum(axis=0) == approx(mean[:, 24:].sum(axis=0), rel=0.05)


@pytest.mark.parametrize("lines", [3, 30])
def test_the_range_holds_four_months_in_five(lines):
    rates, _ = demand(np.ones(39), series=600, lines=lines)
    found, later = forecast(rates[:, :36], 3), rates[:, 36:]
    assert np.mean((found.low <= later) & (later <= found.high)) == approx(0.8, abs=0.04)


def test_spare_parts_stay_alive_and_their_total_is_unbiased():
    rates, mean = demand(np.ones(48), series=2_000, lines=0.1)
    found, known = forecast(rates, 1), rates.any(axis=1)
    silent = known & ~rates[:, -12:].any(axis=1)
    assert silent.sum() > 300
    assert np.mean(found.rate[silent] > 0) > 0.98
    assert found.rate.sum() == approx(mean[known, 0].sum(), rel=0.08)


def test_a_launch_and_a_drop_are_followed_and_leave_the_others_alone():
    rates, mean = demand(np.ones(30), lines=50)
    rates[:30, :24] = rates[30:40, -4:] = 0
    found = forecast(rates, 1)
    assert list(np.flatnonzero(found.dropped)) == list(range(30, 40))
    assert not found.rate[30:40].any()
    for rows in (slice(30), slice(40, None)):
        assert found.rate[rows].sum() == approx(mean[rows, 0].sum(), rel=0.04)
    assert np.isnan(found.fitted[0, :25]).all() and np.isfinite(found.fitted[0, 25:]).all()


def test_a_summer_product_is_not_dropped_in_its_second_winter():
    rates = np.tile([0, 0, 0, 0, 5, 9, 9, 5, 0, 0, 0, 0.0], 3)[None, :28]
    assert not forecast(rates, 1).dropped[0]


def test_one_huge_order_is_not_chased():
    rates, _ = demand(np.ones(36))
    usual = forecast(rates, 1).rate
    rates[0, -1] += 30 * usual[0, 0]
    assert forecast(rates, 1).rate[0, 0] < 2.2 * usual[0, 0]  # the long mean rises to 1.8 times
    rates[1] = np.append(np.zeros(35), 100 * usual.sum())
    assert forecast(rates, 1).rate.sum() < 2.1 * usual.sum()


def test_a_month_hardly_affects_its_own_fitted_value():
    rates, _ = demand(summer(36))
    changed = rates.copy()
    changed[:, 30] *= 1.3
    before, after = (forecast(x, 1).fitted[:, 30].sum() for x in (rates, changed))
    assert after == approx(before, rel=0.03)


def test_the_unit_of_measure_does_not_matter():
    rates, _ = demand(summer(30), lines=1)
    assert forecast(rates * 1e-7, 2).high == approx(forecast(rates, 2).high * 1e-7, rel=1e-6, abs=0)


@pytest.mark.parametrize("months", [1, 2, 12, 13, 25])
def test_constant_and_empty_series_are_forecast_exactly(months):
    found = forecast(np.array([[3.0], [0.0]]) * np.ones(months), 2)
    assert found.rate == approx(np.array([[3, 3], [0, 0]]))
    assert found.method == ("mean", "no orders")


def test_a_negative_rate_is_refused():
    with pytest.raises(ValueError, match="rates of 0 or more"):
        forecast(np.array([[1.0, -1.0]]), 1)


@pytest.mark.parametrize("closed", [[19], [18, 19], [7, 19], [15]])
def test_a_shutdown_does_not_lower_the_forecast(closed):
    rates, mean = demand(np.ones(20))
    rates[:, closed] = 0
    assert forecast(rates, 1).rate.sum() == approx(mean[:, 0].sum(), rel=0.1)


def test_a_business_that_closes_every_winter_is_forecast_to_close_again():
    rates, mean = demand(1.0 * (np.arange(44) % 12 < 7))
    assert forecast(rates, 1).rate.sum() < 0.1 * mean[:, 0].sum()
