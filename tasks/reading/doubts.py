"""Whatever was assumed in reading a file, or may have been missed."""

from __future__ import annotations

import re

import pandas as pd

from basestock.errors import listed
from basestock.params import Source
from basestock.solvers.arrays import Bools
from basestock.tasks.bundle import Reading
from basestock.tasks.reading.grid import Grid
from basestock.tasks.reading.headers import nearest, simplify
from basestock.tasks.tables import Table, kind_of

# Columns that we do not read, but that change the meaning of those that we do, if they vary.
_SIDE_COLUMNS = {
    "currency|curr|crcy|ccy|währung": "Amounts are taken as all in one currency.",
    "priceunit|per|costunit|preiseinheit": "Every cost is taken as for one unit.",
    "uom|unit|unitofmeasure|salesunit|baseunit|einheit": "Quantities are taken as they stand.",
}
_VOID = r"(?i)cancel|reject|void|storn|delet"


def side_doubts(grid: Grid, column: int, kept: Bools, name: str, table: Table) -> list[str]:
    header = grid.header[column]

    def distinct() -> pd.Series[str]:
        return pd.Series(sorted(set(grid.cells(column)[0][kept].unique()) - {""}), dtype="str")

    for pattern, assumption in _SIDE_COLUMNS.items():
        if re.fullmatch(pattern, simplify(header)):
            values = distinct()
            if len(values) > 1:
                return [f"{name}: the column {header!r} has {listed(values, 4)}. {assumption}"]
    if re.search("status|state", header.lower()):
        values = distinct()
        if len(void := values[values.str.contains(_VOID)]):
            return [
                f"{name}: rows with {listed(void, 4)} in {header!r} are counted like the others. "
                f"inputs.{table.name}.where can leave them out."
            ]
    return []


def filter_doubts(
    values: pd.Series[str], wanted: pd.Series[str], matches: Bools, place: str
) -> list[str]:
    def loose(text: pd.Series[str]) -> pd.Series[str]:
        return text.str.lower().str.lstrip("0")

    doubts, others = [], pd.Series(values[~matches].unique(), dtype="str")
    if len(values) and len(missing := wanted[~wanted.isin(values[matches].unique())]):
        doubts.append(f"{place}: no row has {listed(missing)}.")
    if len(alike := others[loose(others).isin(loose(wanted)) & (others != "")]):
        doubts.append(
            f"{place}: rows with {listed(alike)} are left out, as `where` must match exactly."
        )
    return doubts


def file_doubts(
    grid: Grid, reading: Reading, table: Table, source: Source, rows: pd.DataFrame
) -> list[str]:
    name, setting, doubts = reading.file, f"inputs.{table.name}", list(grid.doubts)
    if not len(rows):
        return [f"{name} has no rows{' left after `where`' if reading.rows else ''}."]
    if grid.guessed_encoding:
        codes = pd.concat(rows[c] for c in reading.columns if kind_of(c) == "code")
        if len(unsure := codes[~codes.str.isascii()]):
            doubts.append(
                f"{name} is not UTF-8, and was read as {grid.guessed_encoding}. If "
                f"{unsure.min()!r} looks wrong, set {setting}.encoding."
            )
    if reading.across == "date":
        if odd := [column for column in reading.unused_columns if re.search(r"\d", column)]:
            doubts.append(
                f"{name}: {listed(odd)} are not periods like the other columns, and are not read."
            )
    elif (
        reading.across
        and table.name == "costs"
        and rows["unit_cost"].str.fullmatch(r"0[.,]?0*").any()
    ):
        doubts.append(
            f"{name}: a cost of 0 makes a pair free. To rule one out, leave its cell blank."
        )
    if table.name == "pins" and len(reading.columns) == 2 and reading.unused_columns:
        doubts.append(
            f"{name} has no min_share or max_share, so each product is kept to the plants named. "
            f"If they are among {listed(reading.unused_columns)}, set {setting}.columns."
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
