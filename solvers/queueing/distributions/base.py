"""What every distribution of Q, the units on order at a stock point, must offer."""

from __future__ import annotations

from typing import Protocol

from basestock.solvers.problem.arrays import Floats, Ints


class Deficit(Protocol):
    """The distribution of Q, the level less the net stock, at each of several stock points.

    Without batches, that is the units on order. Arrays are indexed by stock point unless a method
    says otherwise. Stock levels are in units, and may be fractional.
    """

    @property
    def mean(self) -> Floats:
        """By stock point, the mean units on order, E[Q]."""

    def backorders(self, level: Floats) -> Floats:
        """Return the mean units backordered, E[(Q − level)⁺], at each point's stock `level`."""

    def fill_rate(self, level: Floats) -> Floats:
        """Return the fraction of units that are served at once, at each point's stock `level`."""


class OnOrder(Deficit, Protocol):
    """The units on order, which are all that a base-stock policy needs to know about the plants."""

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        """Find the stock levels that Q reaches with given probabilities.

        Args:
            tail: For each entry of `rows`, the probability. The newsvendor rule uses h / (h + b),
                for a holding cost h and a backorder cost b.
            rows: The positions of the stock points to find levels for.

        Returns:
            For each entry of `rows`, the level. It is not rounded to an integer.
        """

    def level_for_fill(self, fill_rate: Floats, rows: Ints) -> Floats:
        """Find the stock levels that give exactly the required fill rates.

        Args:
            fill_rate: For each entry of `rows`, the required fill rate, which is below 1.
            rows: The positions of the stock points to find levels for.

        Returns:
            For each entry of `rows`, the level. It is not rounded to an integer.
        """
