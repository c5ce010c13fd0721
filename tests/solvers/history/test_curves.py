"""The service curves of a replay, against a replay of each level by itself."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from basestock.solvers.calibration.curves import GRID
from basestock.solvers.history.caution import DEFAULT_CAUTION
from basestock.solvers.history.replay import Tabulator
from basestock.solvers.history.smoothing import Kernel


def tabulated(point, time, lead_time, quantity, rate):
    caution = replace(DEFAULT_CAUTION, bandwidth=0)
    replay = SimpleNamespace(time=time, quantity=quantity, caution=caution)
    return Tabulator(replay, point, rate, np.zeros(len(time), int), 1, True).curves(lead_time)


def operated(time, lead_time, quantity, level):
    """Return the units that each line gets at once, and the integral of the backorders."""
    events = [(at, 0, line) for line, at in enumerate(time)]
    events += [(at, 1, line) for line, at in enumerate(time + lead_time)]
    on_hand, waiting, waited, clock, served = level, 0.0, 0.0, 0.0, np.zeros(len(time))
    for now, is_receipt, line in sorted(events):
        waited, clock = waited + waiting * (now - clock), now
        if is_receipt:
            cleared = min(waiting, quantity[line])
            waiting, on_hand = waiting - cleared, on_hand + quantity[line] - cleared
        else:
            served[line] = min(on_hand, quantity[line])
            waiting, on_hand = waiting + quantity[line] - served[line], on_hand - served[line]
    return served, waited


@pytest.mark.parametrize("kind", ["in turn", "overtaking", "same day", "fractional"])
def test_the_curves_match_an_event_by_event_replay_at_every_level(kind):
    rng, count = np.random.default_rng(1), 90
    point, time = rng.integers(3, size=count), np.sort(rng.uniform(0, 60, count))
    lead_time = np.full(count, 4.0) if kind == "in turn" else rng.exponential(4, count)
    quantity = rng.lognormal(-1, 1, count) if kind == "fractional" else rng.geometric(0.2, count)
    if kind == "same day":
        time, lead_time = np.floor(time), np.floor(lead_time)
    rate = np.bincount(point, quantity) / 100  # everything has been received by then
    curves = tabulated(point, time, lead_time, quantity.astype(float), rate)
    for at in range(3):
        own = time[point == at], lead_time[point == at], quantity[point == at]
        served, waited = zip(*(operated(*own, level) for level in curves.levels[at]), strict=True)
        assert curves.fill_rate[at] == approx(np.sum(served, axis=1) / own[2].sum(), abs=1e-9)
        assert curves.stock()[1][at] == approx(np.array(waited) / 100, abs=1e-9)
        # Between two whole levels, a line counts as much as its last unit is served.
        last = np.minimum(own[2], 1)
        whole = np.clip((served - own[2] + last) / last, 0, 1).mean(axis=1)
        assert curves.line_fill_rate[at] == approx(whole, abs=1e-9)


def test_a_point_with_no_lines_leaves_the_others_alone():
    lines = np.array([0.0, 1]), np.full(2, 3.0), np.array([2.0, 5])
    alone = tabulated(np.zeros(2, int), *lines, np.ones(1))
    among = tabulated(np.ones(2, int), *lines, np.ones(3))
    for name, values in vars(among).items():
        assert np.isfinite(values).all()
        assert values[1] == approx(getattr(alone, name)[0])


@pytest.mark.parametrize("width", [0, 0.1, 0.4, 1.0])
def test_blurring_averages_a_curve_over_a_lognormal_factor(width):
    def curve(level):
        return 1 - np.exp(-level / 0.02)

    def average(level):
        return integrate.quad(lambda z: curve(level * np.exp(width * z)) * density(z), -8, 8)[0]

    def density(z):
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

    blurred = Kernel(np.array([0, width]), np.zeros(2)).blur(np.tile(curve(GRID), (2, 1)))
    assert blurred[0] == approx(curve(GRID))
    # The width is rounded to one of 25, by up to 8%.
    assert blurred[1, ::7] == approx([average(level) for level in GRID[::7]], abs=0.012)


@pytest.mark.parametrize("months", [12, 48])
def test_the_kernel_follows_silvermans_rule_on_lognormal_needs(months):
    rng = np.random.default_rng(0)
    need = stats.lognorm(0.4).rvs((400, months), rng) * rng.lognormal(0, 2, (400, 1))
    kernel = Kernel.fit(need, 1)
    assert kernel.width.mean() == approx(0.4 * months**-0.2, rel=0.05)
    assert kernel.shift.mean() == approx(0.4**2 / months, rel=0.2)
