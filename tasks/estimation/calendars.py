"""When each plant works: as stated, or as its log shows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
from scipy import special

from basestock.errors import listed
from basestock.params import Calendar
from basestock.solvers.problem.arrays import Floats
from basestock.working_time import WEEKDAYS, parse_hours, parse_weekdays

_EVERY_DAY, _ALL_DAY = frozenset(range(7)), (0.0, 24.0)
_OVERTIME = 0.1  # a weekday that is worked less than this, against the usual one, is closed
_CHANCE = 1e-3
_FEWEST_RUNS, _LONG_NIGHT = 40, 6


@dataclass(frozen=True)
class WorkingTime:
    days: frozenset[int] = _EVERY_DAY
    hours: tuple[float, float] = _ALL_DAY  # the start, and how many
    holidays: tuple[date, ...] = ()

    @property
    def share(self) -> float:
        """Of all time. Holidays count for the 365 days that have the most of them."""
        closed = np.array([day.toordinal() for day in self.holidays if day.weekday() in self.days])
        lost = (np.searchsorted(closed, closed + 365) - np.arange(len(closed))).max(initial=0) / 365
        return max(len(self.days) / 7 - float(lost), 1 / 365) * self.hours[1] / 24

    def clock(
        self, start: pd.Series[pd.Timestamp], end: pd.Series[pd.Timestamp]
    ) -> tuple[Floats, Floats]:
        """Each run's ends in working hours. Closed time that a run starts or ends in was worked."""
        origin = start.min().normalize() - pd.Timedelta(days=1)
        first, last = (
            np.asarray((t - origin) / pd.Timedelta(hours=1), np.float64) for t in (start, end)
        )
        if self == WorkingTime():
            return first, last
        days = pd.date_range(origin, end.max() + pd.Timedelta(days=1))
        working = days.day_of_week.isin(self.days) & ~days.isin(pd.to_datetime(list(self.holidays)))
        opens = 24 * np.flatnonzero(working) + self.hours[0]
        closes = opens + self.hours[1]
        edges = np.unique(np.concatenate([24.0 * np.arange(len(days) + 1), opens, closes]))
        worked = np.searchsorted(opens, edges[:-1], "right") > np.searchsorted(
            closes, edges[:-1], "right"
        )
        worked[np.searchsorted(edges, first, "right") - 1] = True
        worked[np.searchsorted(edges, last[~np.isin(last, edges)]) - 1] = True
        elapsed = np.concatenate([[0], np.cumsum(np.diff(edges) * worked)])
        return np.interp(first, edges, elapsed), np.interp(last, edges, elapsed)


def working_times(
    known: pd.DataFrame, log: pd.DataFrame, calendar: Calendar, warnings: list[str]
) -> tuple[dict[str, WorkingTime], dict[str, WorkingTime]]:
    """By plant: the stated calendar, and the one for its log, which may add closed days.

    `known` is the facilities table, with a row for every plant.
    """
    stated, logged, runs = {}, {}, dict(list(log.groupby("facility")))
    shut: dict[frozenset[int], list[str]] = {}
    nights = []
    for plant, row in known.iterrows():
        name = str(plant)
        days, hours = (
            row[key] if isinstance(row[key], str) else getattr(calendar, key)
            for key in ("working_days", "working_hours")
        )
        stated[name] = logged[name] = WorkingTime(
            parse_weekdays(days) if days else _EVERY_DAY,
            parse_hours(hours) if hours else _ALL_DAY,
            tuple(sorted(set(calendar.holidays))),
        )
        if name not in runs:
            continue
        rated = pd.notna(row["rate"])
        if not days and (closed := _closed_weekdays(runs[name])):
            logged[name] = replace(stated[name], days=_EVERY_DAY - closed)
            if not rated:
                shut.setdefault(closed, []).append(name)
        if not (hours or rated or pd.notna(row["availability"])) and _rests_at_night(runs[name]):
            nights.append(name)
    for closed, plants in shut.items():
        warnings.append(
            f"The log shows next to no work on {' or '.join(WEEKDAYS[d] for d in sorted(closed))} "
            f"at {listed(plants)}, so speeds from it count {7 - len(closed)} days in 7. "
            "calendar.working_days settles it."
        )
    if nights:
        warnings.append(
            f"Runs at {listed(nights)} start and end only in part of the day, but capacity is "
            "counted around the clock. If that is wrong, set calendar.working_hours."
        )
    return stated, logged


def _stamps(runs: pd.DataFrame) -> pd.Series[pd.Timestamp]:
    """An end at midnight belongs to neither day."""
    ends = runs["end"]
    stamps: pd.Series[pd.Timestamp] = pd.concat([runs["start"], ends[ends != ends.dt.normalize()]])
    return stamps


def _closed_weekdays(runs: pd.DataFrame) -> frozenset[int]:
    dates = _stamps(runs).dt.normalize().drop_duplicates()
    counts = np.bincount(dates.dt.day_of_week, minlength=7)
    closed = counts <= _OVERTIME * np.median(counts)
    # Runs that start once a week say nothing about the other days.
    if not closed.any() or closed.sum() > 3:
        return frozenset()
    chance = special.bdtr(counts[closed].sum(), len(dates), closed.sum() / 7)
    return frozenset(np.flatnonzero(closed).tolist()) if chance < _CHANCE else frozenset()


def _rests_at_night(runs: pd.DataFrame) -> bool:
    hours = np.unique(_stamps(runs).dt.hour)
    quiet = np.diff(hours, append=hours[0] + 24).max() - 1
    return len(runs) >= _FEWEST_RUNS and len(hours) > 1 and bool(quiet >= _LONG_NIGHT)
