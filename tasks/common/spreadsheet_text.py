"""Keep names in CSV outputs from running as spreadsheet formulas, reversibly."""

from __future__ import annotations

import pandas as pd

_RUNS = r"'*[=+\-@\t\r]"


def make_inert(names: pd.Series[str]) -> pd.Series[str]:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return names.mask(names.str.match(_RUNS), "'" + names)


def restore(names: pd.Series[str]) -> pd.Series[str]:
    return names.mask(names.str.match("'" + _RUNS), names.str[1:])
