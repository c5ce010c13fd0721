"""Escape names in CSV outputs so that a spreadsheet does not run them as formulas."""

from __future__ import annotations

import pandas as pd

_FORMULA_START = r"'*[=+\-@\t\r]"


def escape_formulas(names: pd.Series[str]) -> pd.Series[str]:
    """Put an apostrophe before each of `names` that a spreadsheet would take for a formula."""
    risky = names.str.match(_FORMULA_START)
    return names.mask(risky, "'" + names) if risky.any() else names


def unescape_formulas(names: pd.Series[str]) -> pd.Series[str]:
    """Remove from `names` the apostrophes that `escape_formulas` added."""
    return names.mask(names.str.match("'" + _FORMULA_START), names.str[1:])
