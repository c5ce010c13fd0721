"""Find each table's files and read them as text, with our column names and the row filters.

Faults are recorded, not raised, so that validation can report them beside its own.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cache, partial
from pathlib import Path

import pandas as pd

from basestock.errors import Fault, InputError, listed
from basestock.params import Inputs, Source
from basestock.tasks.common.paths import RAW
from basestock.tasks.common.sources import refuse_if_not_pulled
from basestock.tasks.common.step_data import Notes, StepData
from basestock.tasks.common.tables import TABLES, Table, kind_of
from basestock.tasks.reading.discovery import Place, Places, files_in
from basestock.tasks.reading.formats import limits
from basestock.tasks.reading.formats.detection import open_grids, read_bytes
from basestock.tasks.reading.formats.grid import frame_grid
from basestock.tasks.reading.layouts.extract import extract
from basestock.tasks.reading.layouts.headers import header_score


def ingest(workspace: Path, inputs: Inputs, requery: bool = True) -> StepData:
    """Without `requery`, a table from SQL is read from its stored result."""
    reader = _Reader(workspace, inputs, requery)
    settings = [source for _, source in inputs]
    known = {name for s in settings for name in (*s.columns.values(), *s.where) if name}
    known |= {value for s in settings for values in s.where.values() for value in values}
    bundle = reader.read(known)
    if not bundle.tables:
        refuse_if_not_pulled(workspace)
    if reader.guessed:  # names in the other files can now settle a code page
        return reader.read(known | reader.sure_names)
    return bundle


def ingest_frames(frames: Mapping[str, pd.DataFrame], inputs: Inputs) -> StepData:
    """The same for tables that are already in memory."""
    bundle = StepData()
    for name, frame in frames.items():
        try:
            grid = frame_grid(frame, "DataFrame")
            rows = extract(grid, name, TABLES[name], getattr(inputs, name), bundle.notes)
            _check_size(name, name, len(rows))
        except InputError as error:
            bundle.notes.faults.extend(error.faults)
            bundle.notes.unreadable.append(name)
            continue
        if len(rows):
            bundle.tables[name] = rows
    return bundle


def _check_size(name: str, table: str, rows: int) -> None:
    limits.refuse_above(name, rows, limits.ROWS, "rows")
    if table == "costs":
        advice = "Keep only the plants that could really make each product"
        limits.refuse_above(name, rows, limits.PAIRS, "allowed pairs", advice)


class _Reader:
    def __init__(self, workspace: Path, inputs: Inputs, requery: bool) -> None:
        self._workspace, self._inputs, self._places = workspace, inputs, Places(workspace, requery)
        self._query = cache(self._run_query)
        self._certain: list[pd.Series[str]] = []
        self.guessed = False

    @property
    def sure_names(self) -> set[str]:
        """The codes in files whose encoding is not in doubt."""
        return {name for codes in self._certain for name in codes.unique()}

    def read(self, known: Collection[str]) -> StepData:
        bundle, opened = StepData(), set[Path]()
        for table in TABLES.values():
            source: Source = getattr(self._inputs, table.name)
            known_faults, found = len(bundle.notes.faults), {}
            for place in self._places.of(table.name, source):
                opened |= {file.resolve() for file in place.files.values() if file}
                if parts := self._read_place(place, table, source, known, bundle.notes):
                    found[place.name] = parts
            if len(found) > 1:
                problem = f"{listed(found)} both hold {table.name}; set inputs.{table.name}.path"
                bundle.notes.faults.append(Fault(RAW.as_posix(), problem))
            elif found:
                bundle.tables[table.name] = pd.concat(found.popitem()[1], ignore_index=True)
            if len(bundle.notes.faults) > known_faults:
                bundle.notes.unreadable.append(table.name)
        if unread := [f for f in files_in(self._workspace / RAW) if f.resolve() not in opened]:
            names = [file.relative_to(self._workspace).as_posix() for file in unread]
            bundle.notes.warnings.append(f"No table is read from {listed(names)}.")
        return bundle

    def _read_place(
        self, place: Place, table: Table, source: Source, known: Collection[str], notes: Notes
    ) -> list[pd.DataFrame]:
        if not place.exists:
            problem = f"does not exist, but inputs.{table.name}.path names it"
            notes.faults.append(Fault(place.name, problem))
        parts, score = [], partial(header_score, table=table, source=source)
        for name, file in place.files.items():
            try:
                raw = self._query(table.name) if file is None else read_bytes(file, name)
                for grid in open_grids(raw, name, table.name, source, score, known):
                    if place.by_sheet and score(grid.header) < 1:
                        notes.warnings.append(
                            f"{name}: the sheet {grid.sheet!r} has no {table.name}."
                        )
                        continue
                    self.guessed |= bool(grid.guessed_encoding)
                    parts.append(rows := extract(grid, name, table, source, notes))
                    if not grid.guessed_encoding:
                        self._certain += [
                            rows[c] for c in table.columns if c in rows and kind_of(c) == "code"
                        ]
            except InputError as error:
                notes.faults.extend(error.faults)
            try:
                _check_size(place.name, table.name, sum(map(len, parts)))
            except InputError as error:
                notes.faults.extend(error.faults)
                return []
        return [part for part in parts if len(part)]

    def _run_query(self, table: str) -> bytes:
        from basestock.tasks.reading.formats.sql import run_query

        return run_query(table, getattr(self._inputs, table))
