"""What one step hands to the next: tables and notes, stored as Parquet and JSON in a folder."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, SkipValidation

from basestock.errors import Caveat, Fault, Reach
from basestock.params import Params, Period

_NOTES_FILE = "notes.json"


class Reading(BaseModel):
    """How one file was read. Every data row is either used or counted in `left_out`.

    Attributes:
        table: The input table that the file holds.
        file: The file's name, as messages give it.
        sheet: The sheet that was read, if the file is a workbook.
        form: The file's format, in words.
        delimiter: The character between the fields of a text file.
        header_row: The row that holds the header, counted from 1.
        columns: For each of our columns, the header that it has in the file.
        unused_columns: The headers of the columns that were not read.
        across: In a wide table, the column of ours whose values run along the header.
        period: The length of a period, if the dates name whole periods such as months.
        details: Further choices that were made in reading, in words.
        rows: The number of data rows.
        left_out: For each reason, the number of rows that were left out.
        left_out_units: For each reason, the total quantity of those rows, if they have one.
        side_columns: The headers of the columns that qualify those in use, by their `side_name`.
        key: The headers of a document key that the settings name, or that the rows repeat.
    """

    table: str
    file: str
    sheet: str | None = None
    form: str
    delimiter: str | None = None
    header_row: int = 1
    columns: dict[str, str] = {}
    unused_columns: list[str] = []
    across: str | None = None
    period: Period | None = None
    details: list[str] = []
    rows: int = 0
    left_out: dict[str, int] = {}
    left_out_units: dict[str, float] = {}
    side_columns: dict[str, str] = {}
    key: list[str] = []

    @property
    def used(self) -> int:
        """The number of data rows that were not left out."""
        return self.rows - sum(self.left_out.values())

    def leave_out(self, reason: str, count: int, units: float | None = None) -> None:
        """Record that `count` more rows, with so many `units`, were left out for this `reason`."""
        if count:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(count)
            if units is not None:
                total = self.left_out_units.get(reason, 0.0) + float(units)
                self.left_out_units[reason] = round(total, 6)


class Window(BaseModel):
    """The days of order history in use.

    Attributes:
        first_day: The first day that is included.
        last_day: The last day that is included.
        period: The length of a period, if the orders are totals by period and not order lines.
        edges: If those are fiscal periods, the first day of each and then the day after the last.
    """

    first_day: date
    last_day: date
    period: Period | None = None
    edges: list[date] = []

    @property
    def days(self) -> int:
        """The number of days, counting both ends."""
        return (self.last_day - self.first_day).days + 1

    def warnings_on(self, today: date) -> list[str]:
        """Return a warning if the history ends more than a day after `today`.

        The result depends on the clock. Show it on the terminal, and never write it into a plan's
        files, which must be the same whenever they are made.
        """
        if (self.last_day - today).days <= 1:
            return []
        return [
            f"The order history runs to {self.last_day}, which is in the future. If more orders "
            "are still to come for those days, demand is underestimated. Set as_of to the last "
            "day whose orders are complete."
        ]


class Observation(BaseModel):
    """One finding about the data's quality.

    Attributes:
        kind: A short code for the finding, such as "returns".
        count: How many rows, products or other things it concerns.
        text: What was found and what was done about it, in words.
    """

    kind: str
    count: int
    text: str


class MonthTotal(BaseModel):
    """The orders in use that are dated in one calendar month.

    Attributes:
        month: The month, such as "2026-03".
        lines: The number of order lines, or of totals by period.
        units: Their total quantity.
    """

    month: str
    lines: int
    units: float


class Notes(BaseModel):
    """All that a step hands on besides its tables. The names are the keys of notes.json.

    Attributes:
        readings: How each input file was read.
        warnings: What the user should check before relying on the plan.
        quality: The findings about the data's quality.
        faults: The faults in the input that have been found so far.
        unreadable: The tables that are wholly or partly missing because of a fault.
        window: The days of order history in use, if there is a history.
        lookback: The window together with the older days whose orders are counted by month.
        baseline: Where today's allocation comes from: "current", or the name of a version.
        remarks: Notes on the limits of the plan's explanations. They do not concern the plan
            itself.
        alarms: Warnings that a simulation contradicts the plan's predictions.
        summary: The contents of summary.json, once there is a plan.
        reach: What each warning that was a `Caveat` is about, by its text. JSON keeps only the
            text of a warning, so this is filled in when the notes are saved.
        months: The orders in use, month by month, to compare with the ERP's own totals.
    """

    readings: list[Reading] = []
    warnings: list[SkipValidation[str]] = []  # validation would make a Caveat a plain string
    quality: list[Observation] = []
    faults: list[Fault] = []
    unreadable: list[str] = []
    window: Window | None = None
    baseline: str | None = None
    remarks: list[str] = []
    alarms: list[str] = []
    summary: dict[str, Any] = {}
    lookback: Window | None = None
    reach: dict[str, Reach] = {}
    months: list[MonthTotal] = []

    def observe(self, kind: str, count: int, text: str, warn: bool = False) -> None:
        """Record a finding about the data's quality.

        Args:
            kind: A short code for the finding.
            count: How many things it concerns. If this is 0, nothing is recorded.
            text: What was found and what was done about it.
            warn: Whether to add the text to the warnings too.
        """
        if count:
            self.quality.append(Observation(kind=kind, count=count, text=text))
            if warn:
                self.warnings.append(text)

    def narrow_warnings(self, start: int, stop: int | None, share: float) -> None:
        """Record that the warnings from `start` to `stop` concern a file with a `share` of rows."""
        for place in range(len(self.warnings))[start:stop] if share < 1 else ():
            text = self.warnings[place]
            reach = text.reach if isinstance(text, Caveat) else Reach(share=1.0)
            self.warnings[place] = Caveat(
                text, reach.products, reach.facilities, reach.share * share
            )

    def as_of(self, params: Params) -> date | None:
        """Return the last day of the history in use, or `params.as_of` if there is none."""
        return self.window.last_day if self.window else params.as_of

    def readings_of(self, table: str) -> dict[int, Reading]:
        """Return the readings of one input `table`, keyed by their positions in `readings`."""
        return {n: reading for n, reading in enumerate(self.readings) if reading.table == table}


@dataclass
class StepData:
    """The result of a step: its tables by name, and its notes."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)

    def save(self, folder: Path) -> None:
        """Write each table as a Parquet file, and the notes as JSON, into an existing `folder`."""
        for name, table in self.tables.items():
            _write_parquet(table, folder / f"{name}.parquet")
        warnings = (*self.notes.warnings, *self.notes.summary.get("warnings", ()))
        reach = self.notes.reach | {str(w): w.reach for w in warnings if isinstance(w, Caveat)}
        notes = self.notes.model_copy(update={"reach": reach})
        (folder / _NOTES_FILE).write_bytes(notes.model_dump_json(indent=1).encode())

    @classmethod
    def load(cls, folder: Path, only: tuple[str, ...] = ()) -> StepData:
        """Read the notes and tables that `save` wrote into a `folder`, or `only` some tables."""
        files = [f for f in sorted(folder.glob("*.parquet")) if not only or f.stem in only]
        tables = {file.stem: _read_parquet(file) for file in files}
        return cls(tables, cls.load_notes(folder))

    @staticmethod
    def load_notes(folder: Path) -> Notes:
        """Read only the notes that `save` wrote into a `folder`."""
        return Notes.model_validate_json((folder / _NOTES_FILE).read_bytes())


# These call Arrow directly. pandas prepares for a data set of many files, which takes several times
# as long as reading or writing a small table.
def _write_parquet(table: pd.DataFrame, file: Path) -> None:
    with file.open("wb") as stream:
        pq.write_table(pa.Table.from_pandas(table, preserve_index=False), stream)


def _read_parquet(file: Path) -> pd.DataFrame:
    with pa.OSFile(os.fsencode(file)) as stream:
        table: pd.DataFrame = pq.ParquetFile(stream).read().to_pandas()
    return table
