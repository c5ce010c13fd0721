"""The correction and the range, on trials whose truth is known."""

import numpy as np
import pytest
from pytest import approx

from basestock.solvers.history.caution import DEFAULT_CAUTION, Caution
from basestock.solvers.history.promise import calibrate, likely_range, past_promises
from basestock.solvers.history.trials import Prediction, Trials

CORRECTIONS = 1.7 ** np.array([-0.4, 0, 0.3, 0.6, 1])
SLOPE = 0.05  # of the fill rate, against the logarithm of the levels
PREDICTION = Prediction(np.full(5, 0.95), 0.95 + SLOPE * np.log(CORRECTIONS))


def trials_of(needed, units=None):
    """Each month achieves the claimed 95% at the correction that it `needed`."""
    count = len(needed)
    achieved = 0.95 + SLOPE * np.log(CORRECTIONS / np.array(needed, float)[:, None])
    units = np.full(count, 100.0) if units is None else np.array(units, float)
    return Trials(CORRECTIONS, np.arange(count), units, [PREDICTION] * count, achieved)


def calibrated(needed, units=None, caution=DEFAULT_CAUTION):
    found = calibrate(trials_of(needed, units), PREDICTION, caution)
    return found.correction, found.surplus


@pytest.mark.parametrize("months", [0, 1, 12])
def test_plans_that_kept_their_word_are_not_corrected(months):
    assert calibrated([1] * months) == approx((1, 0), abs=1e-6)


@pytest.mark.parametrize("months", [1, 6, 12])
def test_a_shortfall_is_corrected_as_far_as_the_months_outweigh_the_prior(months):
    assert calibrated([1.5] * months) == approx((1.5 ** (months / (months + 6)), 0))
    assert calibrated([1.5] * months, caution=Caution(prior_months=0)) == approx((1.5, 0))


def test_what_the_greatest_correction_cannot_mend_comes_off_the_promise():
    left = SLOPE * (np.log(1.7) - np.log(5) * 12 / 18)
    assert left < -0.02
    assert calibrated([5] * 12) == approx((1.7, left))


def test_levels_fall_only_for_a_surplus_that_chance_cannot_explain():
    assert calibrated([0.8] * 12) == approx((0.8 ** (12 / 18), 0))
    for needed in ([0.8] * 4, [0.4, 1.6] * 6):  # too few months, and too unlike each other
        surplus = -SLOPE * np.log(needed).sum() / (len(needed) + 6)
        assert calibrated(needed) == approx((1, surplus))


def test_one_huge_or_disastrous_month_does_not_decide():
    needed = [1] * 11 + [2]
    assert calibrated(needed, [1] * 11 + [1000]) == approx(calibrated(needed, [1] * 11 + [2]))
    assert calibrated([1] * 11 + [1e3]) == approx(calibrated([1] * 11 + [1e8]))


def test_a_past_promise_knows_nothing_of_its_own_month_or_later_ones():
    needed = [1.1, 1.4, 0.9, 1.2, 1.0, 1.3]
    mild, severe = (
        past_promises(trials_of(needed[:4] + later), 6, DEFAULT_CAUTION)
        for later in (needed[4:], [9, 9])
    )
    assert [each.months_ago for each in mild] == [6, 5, 4, 3, 2, 1]
    assert mild[2:4] == severe[2:4]
    told, outcomes = zip(
        *(((m.promised, m.low, m.high), m.achieved) for m in (mild[4], severe[4])), strict=True
    )
    assert told[0] == told[1]
    assert outcomes[1] < outcomes[0] - 0.1


@pytest.mark.parametrize("months", [2, 4, 12])
@pytest.mark.parametrize("shape", [1, 4])
def test_the_range_holds_four_months_in_five(months, shape):
    outcomes = 1 - np.random.default_rng(0).gamma(shape, 0.05 / shape, (2000, months + 1))
    low, high = np.transpose([likely_range(0.95, row[1:]) for row in outcomes])
    # Stretching the range to include the promise adds a little when there are few months.
    assert 0.77 < np.mean((low <= outcomes[:, 0]) & (outcomes[:, 0] <= high)) < 0.88
    assert 0.05 < np.mean(outcomes[:, 0] < low) < 0.13


def test_the_range_needs_two_months_and_includes_the_promise():
    assert likely_range(0.95, np.array([0.9])) is None
    assert likely_range(0.95, np.ones(5)) == (0.95, 1)
    assert likely_range(0.95, np.array([0.0, 1])) == (0, 1)
