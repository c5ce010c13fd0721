"""Tell a launch or a dropped product from a silence that is only chance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from basestock.solvers.problem.arrays import Bools, Floats, Ints

# A silence is taken to be real when chance would give it less often than this. A wrong "dropped"
# leaves a live product without stock, so it needs much stronger evidence than a launch.
CHANCE_OF_DROP = 0.002
CHANCE_OF_LAUNCH = 0.05


@dataclass(frozen=True, eq=False)
class LifeCycle:
    """When each series was on sale.

    Attributes:
        first: By series, its first month with orders, or the number of months if it has none.
        on_sale: By series and month, whether the month shows the series' usual demand. That leaves
            out the months up to and including a launch, and those after a series was dropped.
        dropped: By series and month, whether the earlier months showed that it had been dropped.
            There is one more column than there are months, for next month.
    """

    first: Ints
    on_sale: Bools
    dropped: Bools


def life_cycle(rates: Floats) -> LifeCycle:
    """Find the launches and the dropped series in `rates`, which is by series and month."""
    months = rates.shape[1]
    ordered, month = rates > 0, np.arange(months)
    first = np.where(ordered.any(axis=1), ordered.argmax(axis=1), months)
    last = np.maximum.accumulate(np.where(ordered, month, -1), axis=1)
    count = ordered.cumsum(axis=1)
    silence = np.where(count > 0, month - last, 0)
    # These count the months after the first order, up to the latest one.
    hits = np.maximum(count - 1, 0)
    misses = np.maximum(last - first[:, None] - hits, 0)
    # Where most series are sparse, two orders close together are luck and no sign of a busy series.
    later = np.maximum(months - 1 - first, 0).sum()
    misses = misses + max((later + 1) / (hits[:, -1].sum() + 1) - 2, 0)

    # A product that has come back from as long a silence before, such as a summer one, is alive.
    longest = np.maximum.accumulate(np.where(ordered, np.roll(silence, 1, axis=1), 0)[:, 1:], 1)
    suspect = silence > np.pad(longest, ((0, 0), (1, 0))) + 1
    dropped = np.zeros(rates.shape, bool)
    dropped[suspect] = _chance(hits[suspect], misses[suspect], silence[suspect]) < CHANCE_OF_DROP

    launched = _chance(hits[:, -1], misses[:, -1], first) < CHANCE_OF_LAUNCH
    on_sale = (month > np.where(launched, first, -1)[:, None]) & (first < months)[:, None]
    on_sale &= ~(dropped[:, -1:] & (month > last[:, -1:]))
    return LifeCycle(first, on_sale, np.pad(dropped, ((0, 0), (1, 0))))


def _chance(hits: Ints, misses: Floats, silence: Ints) -> Floats:
    """The chance of `silence` months with no order, after `hits` months with and `misses` without.

    Each month has an order with the same unknown probability, whose prior is uniform.
    """
    return np.asarray(np.exp(betaln(hits + 1, misses + 1 + silence) - betaln(hits + 1, misses + 1)))
