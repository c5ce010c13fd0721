"""Text files that are valid CSV, but whose rows were joined or whose cells were shifted."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc

_SPLIT_NUMBER = re.compile(r"(?<![^,])-?\d+,\d{1,3}(\.\d+)?(?![^,])")


def swallowed(columns: Sequence[Any], delimiter: str, count: int) -> Iterator[tuple[int, int, int]]:
    """Cells between two stray quotes: the row, the column, and how many rows are inside.

    Such a cell holds the end of its own row, whole rows, and the start of another. A comment of
    several lines hardly ever has separators in just those numbers.
    """
    for place, column in enumerate(columns if count > 1 else ()):
        broken = np.flatnonzero(pc.match_substring_regex(column, r"[\r\n]").to_numpy())
        for row, cell in zip(broken, column.take(broken).to_pylist(), strict=True):
            first, *whole, last = (line.count(delimiter) for line in re.split(r"\r\n?|\n", cell))
            if (first, last) == (count - 1 - place, place) and set(whole) <= {0, count - 1}:
                yield int(row), place, 1 + whole.count(count - 1)


class Overhangs:
    """Finds a row that an unquoted 1,200 made longer than the rest, by a blank cell."""

    def __init__(self, count: int) -> None:
        self._count, self._lengths = count, Counter[int]()
        self._first: dict[int, tuple[int, str]] = {}

    def note(self, number: int, row: Sequence[str]) -> None:
        self._lengths[len(row)] += 1
        is_new = len(row) > self._count and len(row) not in self._first
        if is_new and _SPLIT_NUMBER.search(line := ",".join(row)):
            self._first[len(row)] = number, line

    def doubts(self, name: str) -> list[str]:
        usual = max(self._lengths, key=self._lengths.__getitem__, default=0)
        return [
            f"{name}, row {number}: {line!r} has more commas than most rows. If a number in it "
            "has a comma, put quotes round that number."
            for length, (number, line) in self._first.items()
            if length > usual
        ]
