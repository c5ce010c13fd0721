"""Match a file's header to our columns."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence

from basestock.errors import listed
from basestock.params import Source
from basestock.tasks.tables import SYNONYMS, Table


def simplify(name: str) -> str:
    """Case, spacing, dashes and underscores do not tell headers apart."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name)).casefold()


def positions(header: Sequence[str], name: str) -> list[int]:
    """Where a name stands in the header; an exact match beats a loose one."""
    exact = [i for i, cell in enumerate(header) if cell.strip() == name.strip()]
    wanted = simplify(name)
    return exact or [i for i, cell in enumerate(header) if wanted and simplify(cell) == wanted]


def match_columns(header: Sequence[str], table: Table, source: Source) -> dict[str, list[int]]:
    """The candidates for each of our columns. One mapped to null is not looked for."""
    mapped = {ours: positions(header, name) for ours, name in source.columns.items() if name}
    taken = {i for found in mapped.values() for i in found}
    free = ["" if i in taken else cell for i, cell in enumerate(header)]
    return {
        ours: mapped.get(ours, [])
        if ours in source.columns
        else positions(free, ours)
        or [i for s in SYNONYMS.get(ours, ()) for i in positions(free, s)]
        for ours in table.columns
    }


def header_score(header: Sequence[str], table: Table, source: Source) -> float:
    """Required columns found, with the number of filled cells to break ties."""
    found = match_columns(header, table, source)
    filled = sum(bool(cell.strip()) for cell in header)
    return sum(bool(found[ours]) for ours in table.required) + filled / (filled + 1)


def nearest(name: str, among: Sequence[str], cutoff: float = 0.75) -> str | None:
    simple = {simplify(other): other for other in among}
    close = difflib.get_close_matches(simplify(name), simple, n=1, cutoff=cutoff)
    return simple[close[0]] if close else None


def absent(name: str, header: Sequence[str]) -> str:
    """The start of a message about a column that a file lacks."""
    close = nearest(name, header)
    names = listed([cell for cell in header if cell.strip()], 12) or "nothing"
    return f"is not in the header, which has {names}." + (f" Is it {close!r}?" if close else "")
