"""How working days and hours are written, in params.yaml and in the facilities table."""

from __future__ import annotations

import re

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def parse_weekdays(text: str) -> frozenset[int]:
    """Read a set of working days.

    Args:
        text: Days like "Mon-Fri", "Sun-Thu" or "Mon, Wed, Sat". A number counts days from Monday,
            so "5" means Monday to Friday.

    Returns:
        The numbers of the days, where Monday is 0.

    Raises:
        ValueError: The text is in none of these forms.
    """
    if text.strip() in tuple("1234567"):
        return frozenset(range(int(text)))
    days: set[int] = set()
    for part in re.split(r"[,;/\s]+", re.sub(r"\s*(?:[-–]|\bto\b)\s*", "-", text.strip().lower())):
        ends = [
            n
            for name in part.split("-")
            for n, day in enumerate(WEEKDAYS)
            if len(name) > 1 and day.lower().startswith(name)
        ]
        if len(ends) != part.count("-") + 1 or len(ends) > 2:
            raise ValueError("should be days like Mon-Fri, or like Mon, Wed, Sat")
        days |= {(ends[0] + n) % 7 for n in range((ends[-1] - ends[0]) % 7 + 1)}
    return frozenset(days)


def parse_hours(text: str) -> tuple[float, float]:
    """Read the daily working hours.

    Args:
        text: Hours like "06:00-22:00". They may pass midnight, as "22:00-06:00" does.

    Returns:
        The hour of the day at which work starts, and the number of hours that it lasts.

    Raises:
        ValueError: The text is not in this form.
    """
    found = re.fullmatch(r"(\d\d?)(?::([0-5]\d))? ?[-–] ?(\d\d?)(?::([0-5]\d))?", text.strip())
    if not found or max(int(found[1]), int(found[3])) > 24:
        raise ValueError("should be hours like 06:00-22:00")
    start, end = (int(found[n]) + int(found[n + 1] or 0) / 60 for n in (1, 3))
    return start % 24, (end - start) % 24 or 24
