"""How large an input may be. Each limit is checked before the memory for it is taken."""

from __future__ import annotations

from basestock.errors import Fault, InputError

FILE_BYTES = 2_000_000_000
UNPACKED_BYTES = 2_000_000_000
ROWS = 30_000_000  # in one table, over all its files
COLUMNS = 16_384
SHEET_CELLS = 50_000_000  # rows times columns, up to the farthest filled cell
PAIRS = 1_000_000  # rows of the costs table

_ADVICE = "Export fewer rows or columns, for example by leaving out orders over five years old"


def refuse_above(name: str, found: int, limit: int, what: str, advice: str = _ADVICE) -> None:
    """Refuse an input that exceeds a limit.

    Args:
        name: The file's name, as messages show it.
        found: The size of the input.
        limit: The largest size allowed.
        what: The unit of both sizes, in the plural, such as "rows".
        advice: What the user can do about it.

    Raises:
        InputError: `found` is above `limit`.
    """
    if found > limit:
        raise InputError([Fault(name, f"has more than {limit:,} {what}, the limit. {advice}")])
