"""Record faults and left-out rows against the place in the user's file that they came from."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from basestock.errors import Fault
from basestock.tasks.bundle import Notes
from basestock.tasks.tables import FILE, ROW


class Findings:
    """Rows keep the index that they had in `text`, the tables as ingested."""

    def __init__(self, text: Mapping[str, pd.DataFrame], notes: Notes) -> None:
        self.text, self.notes = text, notes
        self._faulty: dict[str, dict[str, set[int]]] = {}

    def fault(self, table: str, rows: pd.Index[int], column: str, problem: str) -> None:
        """One fault for each row, unless that cell has one already."""
        if rows.empty:
            return
        seen = self._faulty.setdefault(table, {}).setdefault(column, set())
        new = self.text[table].loc[[row for row in rows if row not in seen]]
        seen.update(new.index)
        readings = self.notes.readings_of(table)
        values = new[column] if column in new else pd.Series(None, new.index, dtype="str")
        for file, row, value in zip(new[FILE], new[ROW], values, strict=True):
            theirs = readings[file].columns.get(column, column)
            shown = value if isinstance(value, str) else None
            self.notes.faults.append(Fault(file, problem, int(row), theirs, shown))

    def sound(self, table: str, rows: pd.DataFrame) -> pd.Series[bool]:
        """Which rows have no fault so far. Checking the others again would only echo it."""
        faulty = set[int]().union(*self._faulty.get(table, {}).values())
        return pd.Series(~rows.index.isin(faulty), rows.index)

    def leave_out(
        self, table: str, rows: pd.DataFrame, unwanted: pd.Series[bool], reason: str
    ) -> pd.DataFrame:
        readings = self.notes.readings_of(table)
        for file, count in rows.loc[unwanted, FILE].value_counts().items():
            readings[str(file)].leave_out(reason, count)
        return rows[~unwanted]

    def warn(self, message: str) -> None:
        self.notes.warnings.append(message)

    def complete(self, *tables: str) -> bool:
        """Whether all rows of these tables were read, so that an absence means something."""
        return not set(tables) & set(self.notes.unreadable)
