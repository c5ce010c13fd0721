"""Spreadsheet files, through calamine."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any
from xml.etree import ElementTree

import numpy as np
import python_calamine

from basestock.errors import Fault, InputError, listed
from basestock.tasks.common.tables import TABLES
from basestock.tasks.reading.formats import limits
from basestock.tasks.reading.formats.grid import (
    Grid,
    HeaderScore,
    as_text,
    cell_text,
    find_header,
    is_filled,
)

EVERY_SHEET = "*"
_FAR_CELL = re.compile(rb'c r="([A-Z]{2,})\d+"[^>]*[^/]>')
_ROW = re.compile(rb'c r="[A-Z]+(\d+)"[^>]*[^/]>')
_ERROR_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>.*?v>(#[^<]*)<', re.DOTALL)
_FORMULA_RESULT = re.compile(rb"</f>(?:<v>([^<]*))?")
_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, ValueError, EOFError)


class Workbook:
    def __init__(self, raw: bytes, name: str) -> None:
        self._name, self._zip = name, None
        with self._reading():
            if raw.startswith(b"PK"):
                self._zip = zipfile.ZipFile(io.BytesIO(raw))
                size = sum(part.file_size for part in self._zip.infolist())
                limits.refuse_above(name, size, limits.UNPACKED_BYTES, "bytes when unpacked")
            self._book = python_calamine.load_workbook(io.BytesIO(raw))
        self.titles: list[str] = self._book.sheet_names

    def named(self, wanted: str) -> list[str]:
        return [t for t in self.titles if t.strip().casefold() == wanted.strip().casefold()]

    def grids(self, table: str, sheet: str | None, score: HeaderScore) -> list[Grid]:
        """The sheet that is asked for, or named after the table, or else the one that fits."""
        named = self.named(sheet or table)
        if sheet not in (None, EVERY_SHEET) and not named:
            problem = f"has no sheet {sheet!r}; its sheets are {listed(self.titles)}"
            raise InputError([Fault(self._name, problem)])
        grids = [self.grid(title, score) for title in named or self.titles]
        if not grids:
            raise InputError([Fault(self._name, "has no sheets")])
        best = max(grids, key=lambda grid: score(grid.header))
        rivals = [grid for grid in grids if int(score(grid.header)) == int(score(best.header)) > 0]
        if len(rivals) > 1 and sheet != EVERY_SHEET:
            problem = (
                f"the sheets {listed(str(grid.sheet) for grid in rivals)} all fit; choose one "
                f"with inputs.{table}.sheet, or all with '{EVERY_SHEET}'"
            )
            raise InputError([Fault(self._name, problem)])
        chosen = rivals or [best]
        if sheet in (None, EVERY_SHEET):
            if named:
                grids += [
                    self.grid(t, score)
                    for t in self.titles
                    if t not in named and t.strip().casefold() not in TABLES
                ]
            least = 1 if sheet else max(int(score(best.header)), 2)
            if near := [
                str(g.sheet)
                for g in grids
                if g not in chosen
                and len(g.row_numbers)
                and (score(g.header) >= least or (score(g.header) < 1 and _continues(g, best)))
            ]:
                doubt = f"{self._name}: {listed(near)} may hold {table} too, but is not read."
                chosen[0] = replace(chosen[0], doubts=[*chosen[0].doubts, doubt])
        return chosen

    def grid(self, title: str, score: HeaderScore) -> Grid:
        with self._reading():
            xml = self._zip.read(self._parts[title]) if self._zip and title in self._parts else b""
            rows = self._rows(title, xml) or [[]]
        results = set(_FORMULA_RESULT.findall(xml)) if b"<f" in xml else set()
        uncalculated = (
            f"{self._name}: every formula in the sheet {title!r} is stored as 0 or blank. If a "
            "program wrote the file, open and save it in a spreadsheet to calculate them."
        )
        top = find_header(rows, score)[1]
        numbers = [n for n in range(top + 2, len(rows) + 1) if is_filled(rows[n - 1])]
        return Grid(
            form=f"workbook, sheet {title!r}",
            header=[cell_text(cell) for cell in rows[top]],
            header_row=top + 1,
            row_numbers=np.array(numbers, dtype=np.intp),
            cells=lambda index: as_text([rows[n - 1][index] for n in numbers]),
            titles=[[cell_text(cell) for cell in row] for row in rows[:top]],
            sheet=title if len(self.titles) > 1 else None,
            doubts=[uncalculated] if results and results <= {b"", b"0"} else [],
        )

    def _rows(self, title: str, xml: bytes) -> list[list[Any]]:
        """calamine fills the whole rectangle, and gives a cell like #N/A as a blank."""
        if far := set(_FAR_CELL.findall(xml)):
            cells = max(map(_column, far)) * max(map(int, _ROW.findall(xml)))
            advice = f"Delete the stray cells far from the table in the sheet {title!r}"
            limits.refuse_above(self._name, cells, limits.SHEET_CELLS, "cells in a sheet", advice)
        rows: list[list[Any]] = self._book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for letters, row, error in _ERROR_CELL.findall(xml) if b' t="e"' in xml else ():
            if int(row) <= len(rows) and _column(letters) <= len(rows[0]):
                rows[int(row) - 1][_column(letters) - 1] = error.decode()
        return rows

    @cached_property
    def _parts(self) -> dict[str, str]:
        """Each sheet's file within an xlsx."""
        if not self._zip or "xl/workbook.xml" not in self._zip.namelist():
            return {}
        links = ElementTree.fromstring(self._zip.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        return {
            sheet.get("name", ""): targets[v][1:] if targets[v][:1] == "/" else f"xl/{targets[v]}"
            for sheet in ElementTree.fromstring(self._zip.read("xl/workbook.xml")).iterfind(
                ".//{*}sheet"
            )
            for key, v in sheet.items()
            if key.endswith("}id")
        }

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            ours = isinstance(
                error, (*_DAMAGE, OSError, RuntimeError, python_calamine.CalamineError)
            )
            if (
                not ours and type(error).__name__ != "PanicException"
            ):  # Rust's has no importable name
                raise
            problem = f"is a damaged or protected workbook ({error})"
            raise InputError([Fault(self._name, problem)]) from None


def _continues(grid: Grid, first: Grid) -> bool:
    """A table that runs on into another sheet has data where a header would be."""
    return len(grid.header) == len(first.header) and any(c[:1].isdigit() for c in grid.header)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
