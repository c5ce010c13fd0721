"""Record faults and left-out rows against the place in the user's file that they came from."""

from __future__ import annotations

import copy
from collections.abc import Mapping

import numpy as np
import pandas as pd

from basestock.errors import Fault
from basestock.solvers.problem.arrays import Bools
from basestock.tasks.common.step_data import Notes, Reading
from basestock.tasks.common.tables import READING, ROW, SHAPES

MOST_FAULTS = 1_000  # of one kind in one column; the rest are counted


class Findings:
    """Rows keep the index that they had in `text`, the tables as ingested."""

    def __init__(self, text: Mapping[str, pd.DataFrame], notes: Notes) -> None:
        self.text, self.notes = text, notes
        self._faulty: dict[str, dict[str, Bools]] = {}

    def fork(self) -> Findings:
        """A copy to add to, apart from this one."""
        other = Findings(self.text, self.notes.model_copy(deep=True))
        other._faulty = copy.deepcopy(self._faulty)
        return other

    def fault(self, table: str, rows: pd.Index[int], column: str, problem: str) -> None:
        """One fault for each row, unless that cell has one already."""
        if rows.empty:
            return
        text, columns = self.text[table], self._faulty.setdefault(table, {})
        seen = columns.setdefault(column, np.zeros(len(text), dtype=bool))
        new = rows[~seen[rows]]
        seen[new] = True
        for cells in text.loc[new[:MOST_FAULTS]].to_dict("records"):
            reading, value = self.notes.readings[cells[READING]], cells.get(column)
            row, theirs = cells[ROW], reading.columns.get(column, column)
            if reading.across and column in (reading.across, SHAPES[table][0]):
                theirs, row = (
                    cells[reading.across],
                    reading.header_row or None if column == reading.across else row,
                )
            shown = value if isinstance(value, str) else None
            self.notes.faults.append(
                Fault(reading.file, problem, row, theirs, shown, reading.sheet)
            )
        if len(new) > MOST_FAULTS:
            more = f"and {len(new) - MOST_FAULTS:,} more rows, not listed: {problem}"
            self.notes.faults.append(Fault(reading.file, more, column=theirs, sheet=reading.sheet))

    def header_fault(self, reading: Reading, column: str, problem: str) -> None:
        row = reading.header_row or None
        self.notes.faults.append(Fault(reading.file, problem, row, column, sheet=reading.sheet))

    def place(self, row: pd.Series) -> str:
        """Like 'row 7 of data/raw/costs.csv'."""
        return f"row {row[ROW]} of {self.notes.readings[row[READING]].file}"

    def sound(self, table: str, rows: pd.DataFrame) -> pd.Series[bool]:
        """Which rows have no fault so far. Checking the others again would only echo it."""
        faulty = np.zeros(len(rows), dtype=bool)
        for seen in self._faulty.get(table, {}).values():
            faulty |= seen[rows.index]
        return pd.Series(~faulty, rows.index, dtype=bool)

    def leave_out(self, rows: pd.DataFrame, unwanted: pd.Series[bool], reason: str) -> pd.DataFrame:
        if not unwanted.any():
            return rows
        for key, count in enumerate(np.bincount(rows.loc[unwanted, READING])):
            self.notes.readings[key].leave_out(reason, count)
        return rows[~unwanted]

    def warn(self, message: str) -> None:
        self.notes.warnings.append(message)

    def complete(self, *tables: str) -> bool:
        """Whether all rows of these tables were read, so that an absence means something."""
        return not set(tables) & set(self.notes.unreadable)
