"""Find each table's files and read them as text, with our column names and the row filters.

Faults are recorded, not raised, so that validation can report them beside its own.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from basestock.errors import Fault, InputError, listed
from basestock.params import PARAMS_FILE, Inputs, Source
from basestock.tasks.bundle import Bundle, Notes, Reading
from basestock.tasks.formats import SUFFIXES, Grid, frame_grid, open_grid
from basestock.tasks.headers import absent, header_score, match_columns, nearest, positions
from basestock.tasks.layout import RAW
from basestock.tasks.sources import copy_path, is_frozen
from basestock.tasks.tables import FILE, ROW, TABLES, Table, kind_of, typed_marker


def ingest(workspace: Path, inputs: Inputs, requery: bool = True) -> Bundle:
    bundle, read = Bundle(), set[Path]()
    for table in TABLES.values():
        source: Source = getattr(inputs, table.name)
        known_faults = len(bundle.notes.faults)
        found = {}
        if source.path is not None and not _place(workspace, table, source).exists():
            problem = f"does not exist, but inputs.{table.name}.path names it"
            bundle.notes.faults.append(Fault(source.path, problem))
        for place, files in _candidates(workspace, table, source, requery).items():
            read |= {file.resolve() for file in files.values() if file}
            parts = [
                _read_file(file, name, table, source, bundle.notes) for name, file in files.items()
            ]
            if filled := [part for part in parts if part is not None and len(part)]:
                found[place] = filled
        if len(found) > 1:
            problem = f"{listed(found)} both hold {table.name}; set inputs.{table.name}.path"
            bundle.notes.faults.append(Fault(RAW.as_posix(), problem))
        elif found:
            bundle.tables[table.name] = pd.concat(found.popitem()[1], ignore_index=True)
        if len(bundle.notes.faults) > known_faults:
            bundle.notes.unreadable.append(table.name)

    if unread := [file for file in _files(workspace / RAW) if file.resolve() not in read]:
        names = [file.relative_to(workspace).as_posix() for file in unread]
        bundle.notes.warnings.append(f"No table is read from {listed(names)}.")
    return bundle


def ingest_frames(frames: Mapping[str, pd.DataFrame], inputs: Inputs) -> Bundle:
    """The same for tables that are already in memory."""
    bundle = Bundle()
    for name, frame in frames.items():
        grid = frame_grid(frame, "DataFrame")
        rows = _extract(grid, name, TABLES[name], getattr(inputs, name), bundle.notes)
        if rows is None:
            bundle.notes.unreadable.append(name)
        elif len(rows):
            bundle.tables[name] = rows
    return bundle


def _files(place: Path) -> list[Path]:
    """A file, or those under a folder, less hidden files and spreadsheets' lock files."""
    if place.is_file():
        return [place]
    return sorted(
        path
        for path in place.rglob("*")
        if path.is_file()
        and path.suffix not in (".dvc", ".md")
        and not any(part.startswith((".", "~$")) for part in path.relative_to(place).parts)
    )


def _place(workspace: Path, table: Table, source: Source) -> Path:
    copy = copy_path(table.name, source)
    return workspace / (
        copy if copy and (is_frozen(workspace) or source.query) else str(source.path)
    )


def _candidates(
    workspace: Path, table: Table, source: Source, requery: bool
) -> dict[str, dict[str, Path | None]]:
    """Each file or folder that may hold the table, with its files by name. None is a query."""
    if source.query:
        name, live = f"inputs.{table.name}.query", requery and not is_frozen(workspace)
        return {name: {name: None if live else _place(workspace, table, source)}}
    places = {
        RAW / path.name: path
        for path in sorted((workspace / RAW).glob("*"))
        if path.stem.lower() == table.name
        and (path.suffix.lower() in SUFFIXES or (path.is_dir() and not path.suffix))
    }
    if source.path is not None:
        places = {Path(source.path): _place(workspace, table, source)}
    return {
        shown.as_posix(): {
            (shown / file.relative_to(place)).as_posix(): file
            for file in _files(place)
            if file.suffix.lower() in SUFFIXES or file == place
        }
        for shown, place in places.items()
    }


def _read_file(
    file: Path | None, name: str, table: Table, source: Source, notes: Notes
) -> pd.DataFrame | None:
    try:
        if file is None:
            from basestock.tasks.sql import run_query

            raw = run_query(table.name, source)
        else:
            raw = file.read_bytes()
        score = partial(header_score, table=table, source=source)
        grid = open_grid(raw, name, table.name, source, score)
    except OSError as error:
        notes.faults.append(Fault(name, f"cannot be read: {error.strerror}"))
        return None
    except InputError as error:
        notes.faults.extend(error.faults)
        return None
    return _extract(grid, name, table, source, notes)


def _extract(
    grid: Grid, name: str, table: Table, source: Source, notes: Notes
) -> pd.DataFrame | None:
    found = match_columns(grid.header, table, source)
    if faults := _header_faults(grid, name, table, source, found):
        notes.faults.extend(faults)
        return None
    notes.faults.extend(grid.faults)
    index = {ours: places[0] for ours, places in found.items() if places}
    filters = {positions(grid.header, column)[0]: kept for column, kept in source.where.items()}
    used = {*index.values(), *filters}
    reading = Reading(
        table=table.name,
        file=name,
        form=grid.form,
        delimiter=grid.delimiter,
        header_row=grid.header_row,
        columns={ours: grid.header[i].strip() for ours, i in index.items()},
        unused_columns=[cell for i, cell in enumerate(grid.header) if i not in used and cell],
        rows=len(grid.row_numbers),
    )
    notes.readings.append(reading)

    rows = pd.DataFrame({FILE: name, ROW: np.asarray(grid.row_numbers, dtype=np.int64)})
    for ours, i in index.items():
        text, typed = grid.cells(i)
        rows[ours] = _trim(text)
        if kind_of(ours) in ("number", "fraction") and typed.any():
            rows[typed_marker(ours)] = typed
    repeats = np.all([rows[ours] == theirs for ours, theirs in reading.columns.items()], axis=0)
    keep = ~repeats if len(index) > 1 else np.ones(len(rows), dtype=bool)
    reading.leave_out("repeating the header", int(np.sum(~keep)))
    for i, kept in filters.items():
        cells = _trim(grid.cells(i)[0])
        wanted = _trim(pd.Series(kept, dtype="str"))
        if len(rows) and len(missing := wanted[~wanted.isin(cells)]):
            notes.warnings.append(f"{name}: no row has {listed(missing)} in {grid.header[i]!r}.")
        matches = cells.isin(wanted).to_numpy()
        reading.leave_out("excluded by `where`", int(np.sum(keep & ~matches)))
        keep = keep & matches
    rows = rows[keep].reset_index(drop=True)
    notes.warnings.extend(_doubts(grid, reading, table, source, rows))
    return rows


def _trim(text: pd.Series[str]) -> pd.Series[str]:
    if text.str.isascii().all():
        return text.str.strip()
    text = text.str.normalize("NFC").str.replace("[\u200b\ufeff]", "", regex=True)
    return text.str.replace("\u00a0", " ").str.strip()


def _header_faults(
    grid: Grid, name: str, table: Table, source: Source, found: dict[str, list[int]]
) -> list[Fault]:
    setting, row = f"inputs.{table.name}", grid.header_row or None
    faults = [
        Fault(PARAMS_FILE, f"{setting}.columns takes our names: {listed(table.columns)}", value=key)
        for key in source.columns
        if key not in table.columns
    ]
    if not grid.header:
        return [*faults, Fault(name, "is empty")]
    for ours, places in found.items():
        theirs = source.columns.get(ours)
        if len(places) > 1:
            names = listed(grid.header[i] for i in places)
            problem = f"could be any of {names}; rename one or set {setting}.columns.{ours}"
            faults.append(Fault(name, problem, row, ours))
        elif not places and (theirs or ours in table.required):
            problem = f"{absent(theirs or ours, grid.header)} Name it in {setting}.columns.{ours}"
            faults.append(Fault(name, problem, row, theirs or ours))
    for column in source.where:
        places = positions(grid.header, column)
        if len(places) != 1:
            problem = "stands twice in the header." if places else absent(column, grid.header)
            faults.append(Fault(name, f"{problem} It is named in {setting}.where", row, column))
    return faults


def _doubts(
    grid: Grid, reading: Reading, table: Table, source: Source, rows: pd.DataFrame
) -> list[str]:
    """Say whatever was assumed, or may have been missed."""
    name, setting, doubts = reading.file, f"inputs.{table.name}", []
    if not len(rows):
        return [f"{name} has no rows{' left after `where`' if reading.rows else ''}."]
    if grid.guessed_encoding and not all(rows[c].str.isascii().all() for c in reading.columns):
        doubts.append(
            f"{name} is not UTF-8 and was read as Windows-1252. If names look wrong, set "
            f"{setting}.encoding."
        )
    for ours in table.optional:
        if ours in reading.columns or ours in source.columns:
            continue
        if close := nearest(ours, reading.unused_columns):
            doubts.append(
                f"{name}: the column {close!r} is not used. If it is {ours}, set "
                f"{setting}.columns.{ours}."
            )
        elif ours == "quantity" and reading.unused_columns:
            doubts.append(
                f"{name} has no quantity column, so each line counts as one unit. If it is among "
                f"{listed(reading.unused_columns)}, set {setting}.columns.quantity."
            )
    return doubts
