"""The evidence behind a plan whose stock levels come from history."""

from __future__ import annotations

from dataclasses import dataclass

from basestock.solvers.problem.arrays import Floats


@dataclass(frozen=True)
class PastPromise:
    """What the plan of a past month would have promised, and what then happened.

    Attributes:
        months_ago: 1 for the latest month.
        units: The units ordered of products that had been ordered before.
        promised: The fill rate that the plan would have promised.
        low: The low end of the range around it, or NaN if too few months had been tried.
        high: The high end.
        achieved: The fill rate in the trial.
    """

    months_ago: int
    units: float
    promised: float
    low: float
    high: float
    achieved: float


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """How plans like this one fared, and what was concluded from that.

    Attributes:
        past: The months on which plans were tried, oldest first.
        correction: The factor by which their outcomes raised or lowered the levels.
        build_ahead: The units in the levels that are built ahead of a peak.
        load_low: By plant, the low end of the range that holds a month's load four times in five.
        load_high: The high end.
        service_curve: A row for each of several common targets: the fill rate to expect, the
            holding cost per time unit and the units on hand.
    """

    past: tuple[PastPromise, ...]
    correction: float
    build_ahead: float
    load_low: Floats
    load_high: Floats
    service_curve: Floats
