"""Correct the stock levels, and the fill rate that is promised, by the outcomes of past months."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from basestock.solvers.evaluation.track_record import PastPromise
from basestock.solvers.history.caution import Caution
from basestock.solvers.history.trials import Prediction, Trials
from basestock.solvers.problem.arrays import Floats

COVERAGE = 0.8  # of the range around a promise
_WORST_SHORTFALL = 0.2  # one month counts as falling short of its prediction by at most this much
_STANDARD_ERRORS = 2.0  # levels are lowered only by a surplus that is larger than this


@dataclass(frozen=True)
class Calibration:
    """What past outcomes say about one month's plan.

    Attributes:
        correction: The factor on the levels.
        surplus: The fill rate to expect at the corrected levels, less the one that they claim. It
            is negative if even the greatest correction is not enough. It is positive if past months
            did better than claimed, but by too little to justify lower levels.
    """

    correction: float
    surplus: float


def calibrate(trials: Trials, prediction: Prediction, caution: Caution) -> Calibration:
    """Find the correction at which past plans would have kept their word.

    The estimate of a plan's error is a weighted mean of the trials' errors, and of the error that
    the plan's own curves predict. The latter counts for `prior_months`, so that a few lucky months
    cannot decide. Bad months are rare and severe, and a year often has none. So a shortfall is
    corrected in full, but a surplus only as far as chance cannot explain it.

    Args:
        trials: The months before the plan.
        prediction: The plan's own prediction.
        caution: The tuning.

    Returns:
        The correction, and the error that remains.
    """
    if not len(trials.month):
        return Calibration(1.0, 0.0)
    claimed = np.array([each.claimed for each in trials.predictions])
    errors = np.maximum(trials.achieved - claimed, -_WORST_SHORTFALL)
    weight = np.minimum(trials.units, 2 * np.median(trials.units))
    weight *= len(weight) / weight.sum()
    prior = caution.prior_months * (prediction.expected - prediction.claimed)
    surplus = np.maximum.accumulate(
        (weight @ errors + prior) / (len(weight) + caution.prior_months)
    )

    logs = np.log(trials.corrections)
    log_correction = _zero(surplus, logs)
    if log_correction < 0:
        enough = len(weight) > caution.prior_months
        chance = errors.std(axis=0) / np.sqrt(len(weight) - 1) if enough else np.ones(len(logs))
        log_correction = min(_zero(surplus - _STANDARD_ERRORS * chance, logs), 0)
    left = float(np.interp(log_correction, logs, surplus))
    return Calibration(float(np.exp(log_correction)), left if abs(left) > 1e-9 else 0.0)


def _zero(rising: Floats, x: Floats) -> float:
    """Return the `x` at which a `rising` function is 0, or the nearest end. If it is flat, 0."""
    if np.ptp(rising) < 1e-9:
        return 0.0
    return float(np.interp(0, np.maximum.accumulate(rising) + 1e-12 * x, x))


def at_correction(trials: Trials, values: Floats, correction: float) -> Floats:
    """Interpolate `values`, which have a last axis by tried correction, at one `correction`."""
    place = np.interp(np.log(correction), np.log(trials.corrections), np.arange(values.shape[-1]))
    result: Floats = values @ np.maximum(1 - np.abs(place - np.arange(values.shape[-1])), 0)
    return result


def likely_range(promise: float, outcomes: Floats) -> tuple[float, float] | None:
    """Return the range that holds a month's fill rate four times in five.

    Shortfalls are skewed, but their cube roots are close to normal (Wilson and Hilferty, 1931). The
    range is Student's prediction interval for those, which is wider when there are few months.

    Args:
        promise: The fill rate to expect. The range always includes it.
        outcomes: The fill rates of comparable months.

    Returns:
        The two ends, or None if there are fewer than two outcomes.
    """
    count = len(outcomes)
    if count < 2:
        return None
    roots = np.cbrt(1 - outcomes)
    reach = special.stdtrit(count - 1, (1 + COVERAGE) / 2) * np.sqrt(1 + 1 / count)
    centre, half = roots.mean(), reach * roots.std(ddof=1)
    low, high = 1 - np.clip([centre + half, centre - half], 0, 1) ** 3
    return min(float(low), promise), max(float(high), promise)


def range_around(
    promise: float, trials: Trials, calibration: Calibration
) -> tuple[float, float] | None:
    """Return the `likely_range` of a `promise`, from the `trials` at the chosen correction.

    Each outcome is moved by the difference between today's claim and its own, which a limit or a
    peak may have changed.
    """
    if not len(trials.month):
        return None
    claims = np.array([each.claimed for each in trials.predictions])
    errors = at_correction(trials, trials.achieved - claims, calibration.correction)
    return likely_range(promise, np.clip(promise + errors - calibration.surplus, 0, 1))


def past_promises(trials: Trials, months: int, caution: Caution) -> tuple[PastPromise, ...]:
    """Give each trial the correction and the promise that the trials before it called for.

    Args:
        trials: The trials.
        months: The number of months in the record.
        caution: The tuning.
    """
    found = []
    for trial, prediction in enumerate(trials.predictions):
        earlier = trials.between(0, trials.month[trial])
        calibration = calibrate(earlier, prediction, caution)
        claimed, achieved = at_correction(
            trials, np.vstack([prediction.claimed, trials.achieved[trial]]), calibration.correction
        )
        promised = float(np.clip(claimed + calibration.surplus, 0, 1))
        ends = range_around(promised, earlier, calibration) or (np.nan, np.nan)
        ago = int(months - trials.month[trial])
        found.append(PastPromise(ago, float(trials.units[trial]), promised, *ends, float(achieved)))
    return tuple(found)
