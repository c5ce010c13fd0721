"""Names for the columns of a plant's state.

A search keeps the state of many plants in one array, with a column for each quantity, so that it
can add and nudge them without knowing the queue model. A model names its columns in a NamedTuple,
and uses `pack` and `unpack` to pass between the two forms.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from basestock.solvers.problem.arrays import Floats

_Named = TypeVar("_Named", bound=tuple[Floats, ...])


class LoadMoments(NamedTuple):
    """The columns with which every model's load moments begin. They add up over a plant's pairs."""

    utilisation: Floats  # the share of its time for which the plant is busy
    # Σ ν·E[S²], for ν jobs per time unit that each take a time S. A model that stores a multiple
    # of this must set `residual_work_scale` to match.
    second_moment: Floats


class Wait(NamedTuple):
    """The columns with which every model's description of a plant's wait begins."""

    utilisation: Floats
    delay: Floats  # the mean, in time units


# Utilisation stands in the same column of both, so any array of plant state has it here.
UTILISATION = LoadMoments._fields.index("utilisation")


def pack(columns: Sequence[Floats]) -> Floats:
    """Return one array whose last axis runs over these `columns`."""
    return np.stack(columns, axis=-1)


def unpack(names: Callable[..., _Named], state: Floats) -> _Named:
    """Return the leading columns of the array `state` as views, in the NamedTuple class `names`."""
    count = len(names._fields)  # type: ignore[attr-defined]
    return names(*(state[..., column] for column in range(count)))


def idle_share(utilisation: Floats) -> Floats:
    """Return 1 − `utilisation`, kept above zero so that it can be divided by."""
    return np.maximum(1 - utilisation, 1e-12)
