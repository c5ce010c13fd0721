"""What every distribution of Q, the units on order at a stock point, must offer."""

from __future__ import annotations

from typing import Protocol

from basestock.solvers.problem.arrays import Floats, Ints


class OnOrder(Protocol):
    """What a stock policy needs to know about Q. Levels may be fractional."""

    @property
    def mean(self) -> Floats: ...

    def backorders(self, level: Floats) -> Floats:
        """E[(Q − level)⁺]."""

    def fill_rate(self, level: Floats) -> Floats:
        """The share of demanded units that are served at once."""

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        """For these rows, the level that Q reaches with probability `tail`."""

    def level_for_fill(self, fill_rate: Floats, rows: Ints) -> Floats:
        """For these rows, the level that gives exactly this fill rate."""
