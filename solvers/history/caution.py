"""Every number that tunes planning from history, in one place."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Caution:
    """How far a plan trusts the past. docs/auditor/history.md says how the values were chosen.

    Attributes:
        outlier: A line is cut to this multiple of its product's second largest.
        bandwidth: The factor on the width of the kernel that smooths a service curve. With 0, the
            next orders are taken to be just like the past ones.
        load_risk: The factor on the cost of a plant's load. With 0, cheap plants are filled.
        look_ahead: The share of a rise in demand that is provided for a month before it comes.
        inertia: The weight of last month's stock needs in this month's.
        tested_months: The most past months on which plans are tried. With 0, none is corrected.
        prior_months: The plan's own prediction counts as this many tested months.
        youth: Before any trial, a history of n months is taken to need a correction of
            1 + (youth / n)². A short history has not yet shown its worst months.
        most_correction: The greatest factor by which past outcomes may raise or lower the levels.
        steady_trust: The most weight that the queue model's formulas get, where demand is steady.
        least_gain: The plan changes to another allocation only if that saves this share of the
            cost above the cheapest production. A smaller gain may be luck, and moves cost effort.
    """

    outlier: float = 3
    bandwidth: float = 1
    load_risk: float = 1
    look_ahead: float = 0.5
    inertia: float = 0.5
    tested_months: int = 12
    prior_months: float = 6
    youth: float = 4
    most_correction: float = 1.7
    steady_trust: float = 1
    least_gain: float = 0.02


DEFAULT_CAUTION = Caution()
