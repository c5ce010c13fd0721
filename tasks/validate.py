"""Parse the ingested text, check it table by table and across tables, and keep what counts."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandera.errors import SchemaErrors

from basestock.errors import InputError, counted
from basestock.params import Params, Source
from basestock.tasks.bundle import Bundle, Reading
from basestock.tasks.cross_checks import check_across_tables
from basestock.tasks.dates import parse_dates
from basestock.tasks.findings import Findings
from basestock.tasks.numbers import NumberColumn, parse_numbers
from basestock.tasks.schemas import SCHEMAS
from basestock.tasks.spreadsheet_text import restore
from basestock.tasks.tables import FILE, ROW, TABLES, Table, kind_of, typed_marker
from basestock.tasks.window import select_orders, select_runs

_DTYPES = {"code": "str", "date": "datetime64[us]"}
_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "x", "1"), 1.0),
    **dict.fromkeys(("no", "n", "false", "0", ""), 0.0),
}


def validate(ingested: Bundle, params: Params) -> Bundle:
    """Typed tables with all their columns; an absent table is empty. Raises `InputError`."""
    findings = Findings(ingested.tables, ingested.notes.model_copy(deep=True))
    tables = {}
    for name, table in TABLES.items():
        rows = _blank(table, pd.RangeIndex(0))
        if name in ingested.tables:
            source, readings = getattr(params.inputs, name), findings.notes.readings_of(name)
            files = ingested.tables[name].groupby(FILE, sort=False)
            parts = [_parse(text, table, source, readings[str(f)], findings) for f, text in files]
            rows = pd.concat(parts)
            _apply_schema(rows, table, findings)
            rows = _drop_duplicates(rows, table, findings)
        tables[name] = rows
    tables["orders"] = select_orders(tables["orders"], params, findings)
    tables["production"] = select_runs(tables["production"], params, findings)
    check_across_tables(tables, params, findings)
    if findings.notes.faults:
        raise InputError(sorted(findings.notes.faults, key=lambda f: (f.file, f.row or 0)))
    return Bundle({n: rows.reset_index(drop=True) for n, rows in tables.items()}, findings.notes)


def _blank(table: Table, index: pd.Index[int]) -> pd.DataFrame:
    columns = {
        c: pd.Series(None, index, dtype=_DTYPES.get(kind_of(c), float)) for c in table.columns
    }
    return pd.DataFrame({FILE: pd.Series("", index, "str"), ROW: pd.Series(0, index), **columns})


def _parse(
    text: pd.DataFrame, table: Table, source: Source, reading: Reading, findings: Findings
) -> pd.DataFrame:
    rows = _blank(table, text.index)
    rows[[FILE, ROW]] = text[[FILE, ROW]]
    if table.name == "orders" and "quantity" not in reading.columns:
        rows["quantity"] = 1.0
    numbers, dates = {}, {}
    for column in reading.columns:
        kind = kind_of(column)
        if kind == "code":
            rows[column] = restore(text[column]).where(text[column] != "")
        elif kind == "flag":
            rows[column] = text[column].str.lower().map(_FLAGS).astype(float)
            findings.fault(table.name, text.index[rows[column].isna()], column, "is not yes or no")
        elif kind == "date":
            dates[column] = text[column]
        else:
            marker = typed_marker(column)
            typed = (
                text[marker].eq(True).to_numpy() if marker in text else np.zeros(len(text), bool)
            )
            numbers[column] = NumberColumn(text[column], typed, kind == "fraction")

    setting = f"inputs.{table.name}"
    verdicts = [parse_numbers(numbers, source.decimal, reading.delimiter, f"{setting}.decimal")]
    if dates:
        verdicts.append(parse_dates(dates, source.date_format, f"{setting}.date_format"))
    for verdict in verdicts:
        if verdict.detail:
            reading.details.append(verdict.detail)
        if verdict.doubt:
            findings.warn(f"{reading.file}: {verdict.doubt}")
        for column, parsed in verdict.columns.items():
            rows[column] = parsed.values
            for problem, cells in parsed.problems.groupby(parsed.problems):
                findings.fault(table.name, cells.index, column, str(problem))
    return rows


def _apply_schema(rows: pd.DataFrame, table: Table, findings: Findings) -> None:
    try:
        SCHEMAS[table.name].validate(rows, lazy=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            failed = pd.Index(error.failure_cases["index"].unique())
            if error.check == "not_nullable":
                findings.fault(table.name, failed, error.schema.name, "needs a value")
            else:
                if not error.schema.name:  # a check on whole rows adds nothing to a bad cell
                    failed = failed[findings.sound(table.name, rows.loc[failed]).to_numpy()]
                column = error.schema.name or error.check.name
                findings.fault(table.name, failed, column, error.check.error)


def _drop_duplicates(rows: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    """Equal order lines are real orders. Anywhere else a repeated row counts once."""
    if table.name == "orders":
        return rows
    repeated = rows.duplicated(list(table.columns)) & findings.sound(table.name, rows)
    if repeated.any():
        first = rows[repeated].iloc[0]
        findings.warn(
            f"{first[FILE]}: left out {counted(int(repeated.sum()), 'repeated row')}, "
            f"the first at row {first[ROW]}."
        )
        rows = findings.leave_out(table.name, rows, repeated, "repeated")
    key = list(table.key)
    if key:
        named = rows.dropna(subset=[column for column in key if column in table.required])
        what = " and ".join(column for column in key if named[column].notna().any())
        for _, clash in named[named.duplicated(key, keep=False)].groupby(key, dropna=False):
            first = clash.iloc[0]
            problem = f"row {first[ROW]} of {first[FILE]} has the same {what} but other values"
            findings.fault(table.name, clash.index[1:], key[0], problem)
    return rows
