"""Compare a stored table with the one that it should be, within a tolerance."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# The relative difference that is put down to rounding. Libraries and processors differ by far less.
TOLERANCE = 1e-6
_NEAR_ZERO = 1e-9  # of the largest figure in the column
_NAMES = ("product", "customer_class", "facility", "location", "month")


class Difference(NamedTuple):
    """A `column` in which two tables differ, or "" if their lengths do, and a `text` about it."""

    column: str
    text: str


def differences(stored: pd.DataFrame, expected: pd.DataFrame) -> Iterator[Difference]:
    """Yield the first difference in each column that both the `stored` and `expected` table have.

    Each text continues a sentence that names the stored table, and ends with the expected value.
    """
    if len(stored) != len(expected):
        yield Difference("", f"has {len(stored):,} rows instead of {len(expected):,}")
        return
    for column in stored.columns.intersection(expected.columns):
        ours, theirs = (table[column].reset_index(drop=True) for table in (stored, expected))
        wrong = np.flatnonzero(~_agree(ours, theirs))
        if len(wrong):
            row = int(wrong[0])
            names = [repr(stored[name].iloc[row]) for name in _NAMES if name in stored]
            place = f"for {', '.join(names)}" if names else f"in row {row + 1}"
            more = f" (and differs in {len(wrong) - 1:,} more rows)" * (len(wrong) > 1)
            text = f"gives {column} {place} as {_shown(ours[row])} instead of {_shown(theirs[row])}"
            yield Difference(str(column), text + more)


def _agree(ours: pd.Series[Any], theirs: pd.Series[Any]) -> Any:
    if ours.dtype.kind in "iufb" and theirs.dtype.kind in "iufb":
        a, b = (side.to_numpy(float, na_value=np.nan) for side in (ours, theirs))
        scale = np.abs(b[np.isfinite(b)]).max(initial=0)
        return np.isclose(a, b, rtol=TOLERANCE, atol=_NEAR_ZERO * scale, equal_nan=True)
    a, b = (side.astype(object).where(side.notna(), "").to_numpy() for side in (ours, theirs))
    same = a == b
    # A text that looks like a number, such as a code, may have been read back from CSV as one.
    for row in np.flatnonzero(~same):
        same[row] = _as_number(a[row]) == _as_number(b[row]) and type(a[row]) is not type(b[row])
    return same


def _as_number(value: Any) -> Any:
    try:
        return float(value)
    except (TypeError, ValueError):
        return str(value)


def _shown(value: Any) -> str:
    if pd.isna(value):
        return "nothing"
    return (
        repr(value)
        if isinstance(value, str)
        else f"{value:.9g}"
        if np.isreal(value) and isinstance(value, float)
        else str(value)
    )
