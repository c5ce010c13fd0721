"""Read spreadsheet files with the calamine library."""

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
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    KeyError,
    ValueError,
    EOFError,
    OSError,
    RuntimeError,
    python_calamine.CalamineError,
)


class Workbook:
    """An open spreadsheet file.

    Attributes:
        titles: The names of its sheets, in order.
    """

    def __init__(self, raw: bytes, name: str) -> None:
        """Open a workbook.

        Args:
            raw: The file's content.
            name: The file's name, as messages show it.

        Raises:
            InputError: The workbook is damaged, protected or too large.
        """
        self._name, self._zip = name, None
        with self._reporting_damage():
            if raw.startswith(b"PK"):
                self._zip = zipfile.ZipFile(io.BytesIO(raw))
                size = sum(part.file_size for part in self._zip.infolist())
                limits.refuse_above(name, size, limits.UNPACKED_BYTES, "bytes when unpacked")
            self._book = python_calamine.load_workbook(io.BytesIO(raw))
        self.titles: list[str] = self._book.sheet_names

    def named(self, wanted: str) -> list[str]:
        """Return the titles of the sheets called `wanted`, ignoring case and outer spaces."""
        return [t for t in self.titles if t.strip().casefold() == wanted.strip().casefold()]

    def grids(self, table: str, sheet: str | None, score: HeaderScore) -> list[Grid]:
        """Choose and read the sheets that hold a table.

        The choice is the sheet that the user asked for, else the one named after the table, else
        the one whose header fits best. A warning names other sheets that may hold the table too.

        Args:
            table: The name of the table that is wanted.
            sheet: The title that the user set, `EVERY_SHEET` for all sheets that fit, or None.
            score: Rates how well a row would serve as the table's header.

        Returns:
            A grid for each chosen sheet.

        Raises:
            InputError: The sheet does not exist, or several fit equally well and none was chosen.
        """
        named = self.named(sheet or table)
        if sheet not in (None, EVERY_SHEET) and not named:
            problem = f"has no sheet {sheet!r}; its sheets are {listed(self.titles)}"
            raise InputError([Fault(self._name, problem)])
        grids = [self.grid(title, score) for title in named or self.titles]
        if not grids:
            raise InputError([Fault(self._name, "has no sheets")])
        best = max(grids, key=lambda grid: score(grid.header))
        fitting = [grid for grid in grids if int(score(grid.header)) == int(score(best.header)) > 0]
        if len(fitting) > 1 and sheet != EVERY_SHEET:
            problem = (
                f"the sheets {listed(str(grid.sheet) for grid in fitting)} all fit; choose one "
                f"with inputs.{table}.sheet, or all with '{EVERY_SHEET}'"
            )
            raise InputError([Fault(self._name, problem)])
        chosen = fitting or [best]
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
                warning = (
                    f"{self._name}: {listed(near)} may hold {table} too, but is not read. To "
                    f"read every sheet that has the right header, set inputs.{table}.sheet to "
                    f"'{EVERY_SHEET}'."
                )
                chosen[0] = replace(chosen[0], warnings=[*chosen[0].warnings, warning])
        return chosen

    def grid(self, title: str, score: HeaderScore) -> Grid:
        """Read one sheet.

        Args:
            title: The sheet's exact title.
            score: Rates how well a row would serve as the table's header.

        Returns:
            The sheet's cells under its best header row.

        Raises:
            InputError: The sheet is damaged or too large.
        """
        with self._reporting_damage():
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
            warnings=[uncalculated] if results and results <= {b"", b"0"} else [],
        )

    def _rows(self, title: str, xml: bytes) -> list[list[Any]]:
        """Read a sheet's rows, using its XML to make up for two habits of calamine.

        calamine allocates the whole rectangle up to the farthest cell, so the size is checked
        first. It also reads an error such as #N/A as a blank, so the errors are put back.
        """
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
        """The path of each sheet's XML within an xlsx file, by title."""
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
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            damaged = isinstance(error, _DAMAGE_ERRORS)
            # A panic in calamine's Rust code raises a class that cannot be imported.
            if not damaged and type(error).__name__ != "PanicException":
                raise
            problem = f"is a damaged or protected workbook ({error})"
            raise InputError([Fault(self._name, problem)]) from None


def _continues(grid: Grid, first: Grid) -> bool:
    """Tell whether `grid` seems to continue `first`: it is as wide, with data for a header."""
    return len(grid.header) == len(first.header) and any(c[:1].isdigit() for c in grid.header)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
