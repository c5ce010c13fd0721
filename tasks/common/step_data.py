"""What one step hands to the next: tables and notes, stored as Parquet and JSON in a folder."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from basestock.errors import Fault
from basestock.params import Params, Period

_NOTES_FILE = "notes.json"


class Reading(BaseModel):
    """How one file was read. Every data row is either used or counted in `left_out`."""

    table: str
    file: str
    sheet: str | None = None
    form: str
    delimiter: str | None = None
    header_row: int = 1
    columns: dict[str, str] = {}
    unused_columns: list[str] = []
    across: str | None = None  # our column that runs along the header, in a wide table
    period: Period | None = None  # if its dates name whole periods
    details: list[str] = []
    rows: int = 0
    left_out: dict[str, int] = {}

    @property
    def used(self) -> int:
        return self.rows - sum(self.left_out.values())

    def leave_out(self, reason: str, count: int) -> None:
        if count:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(count)


class Window(BaseModel):
    """The days of order history in use, both ends included."""

    first_day: date
    last_day: date
    period: Period | None = None  # if the orders are totals

    @property
    def days(self) -> int:
        return (self.last_day - self.first_day).days + 1

    def warnings_on(self, today: date) -> list[str]:
        """These go by the clock, so they are for the terminal and never for a plan's files."""
        if (self.last_day - today).days <= 1:
            return []
        return [
            f"The history runs to {self.last_day}, in the future. Orders that are not all in yet "
            "make demand look low: set as_of to the last day that is complete."
        ]


class Observation(BaseModel):
    """One thing found in the data, and what was done about it."""

    kind: str
    count: int
    text: str


class Notes(BaseModel):
    readings: list[Reading] = []
    warnings: list[str] = []
    quality: list[Observation] = []
    faults: list[Fault] = []
    unreadable: list[str] = []  # tables that are wholly or partly missing because of a fault
    window: Window | None = None
    baseline: str | None = None  # `current`, or the version that stands in for it
    remarks: list[str] = []  # on the explanations, and not on the plan
    alarms: list[str] = []  # where a simulation contradicts the plan
    summary: dict[str, Any] = {}

    def observe(self, kind: str, count: int, text: str, warn: bool = False) -> None:
        """Add to the account of the data's quality. With `warn`, it also deserves doubt."""
        if count:
            self.quality.append(Observation(kind=kind, count=count, text=text))
            if warn:
                self.warnings.append(text)

    def as_of(self, params: Params) -> date | None:
        return self.window.last_day if self.window else params.as_of

    def readings_of(self, table: str) -> dict[int, Reading]:
        return {n: reading for n, reading in enumerate(self.readings) if reading.table == table}


@dataclass
class StepData:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)

    def save(self, folder: Path) -> None:
        for name, table in self.tables.items():
            table.to_parquet(folder / f"{name}.parquet", index=False)
        (folder / _NOTES_FILE).write_bytes(self.notes.model_dump_json(indent=1).encode())

    @classmethod
    def load(cls, folder: Path) -> StepData:
        tables = {path.stem: pd.read_parquet(path) for path in sorted(folder.glob("*.parquet"))}
        return cls(tables, cls.load_notes(folder))

    @staticmethod
    def load_notes(folder: Path) -> Notes:
        return Notes.model_validate_json((folder / _NOTES_FILE).read_bytes())
