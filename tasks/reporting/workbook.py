"""Write plan.xlsx, which holds the action list, a summary and the output tables."""

from __future__ import annotations

from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from basestock.tasks.common import summary as plan_summary
from basestock.tasks.common.paths import OUTPUT_TABLES
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.tables import PAIR
from basestock.tasks.reporting.actions import MOVE
from basestock.tasks.reporting.batch_rule import batch_rule
from basestock.tasks.reporting.sheet_rows import fill_sheets

_PERCENT_COLUMNS = (
    "share",
    "share_moved",
    "fill_rate",
    "utilisation",
    "baseline_utilisation",
    *("availability", "running", "changing_over"),
    *("utilisation_low", "utilisation_high", "promised", "low", "high", "achieved"),
    *("cumulative_share", "promised_fill_rate", "replayed_fill_rate"),
)
_LAST_SHEETS = ("erp", "release", "positions", "transfers")
_MOST_ROWS = 1_048_575  # This is all that an Excel sheet holds below its header.
_WIDEST_COLUMN = 60
_HEADER_STYLE = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#27496D", "valign": "top"}


def write_workbook(plan: StepData, actions: pd.DataFrame, file: Path) -> None:
    """Write a plan's workbook. Text is always stored as text, and never as a formula.

    Args:
        plan: The tables and notes of the `solve` and `explain` steps.
        actions: The table for the first sheet, from `find_actions`.
        file: The path of the workbook.
    """
    summary, tables = plan.notes.summary, {name: plan.tables[name] for name in OUTPUT_TABLES}
    in_use = tables["allocation"][PAIR].drop_duplicates()
    tables["process_times"] = tables["process_times"].merge(in_use, on=PAIR)
    # Programs may read a sheet by its position, so the newer sheets go last.
    tables |= {name: plan.tables[name] for name in _LAST_SHEETS if name in plan.tables}
    facts = [
        ("As of", summary["as_of"] or "not given"),
        ("Units", f"On the other sheets, rates and costs are per {summary['time_unit']}."),
        ("Model", summary["reason"]),
        *plan_summary.headlines(summary).items(),
        *batch_rule(summary, tables["stock"]).items(),
        *(("Check", warning) for warning in summary["warnings"]),
    ]
    actions = _with_steps(actions, tables["moves"])
    sheets = {"Actions": actions, "Summary": pd.DataFrame(facts, columns=["what", "figure"])}
    for name, table in tables.items():
        sheets["ERP" if name == "erp" else name.replace("_", " ").capitalize()] = table
    sheets, outline = {title: table[:_MOST_ROWS] for title, table in sheets.items()}, BytesIO()
    with xlsxwriter.Workbook(outline, {"in_memory": True}) as book:
        book.set_properties({"title": "Production and stock plan", "created": datetime(2000, 1, 1)})
        styles = [_add_sheet(book, *sheet, wrap=sheet[0] == "Summary") for sheet in sheets.items()]
        if "release" in tables:
            book.get_worksheet_by_name("Release").activate()
    numbers = ([style.xf_index for style in own] for own in styles)
    fill_sheets(outline, list(zip(sheets.values(), numbers, strict=True)), file)


def _with_steps(actions: pd.DataFrame, moves: pd.DataFrame) -> pd.DataFrame:
    """Give each move among the `actions` its step in the order of `moves`, and its saving."""
    ordered = moves[["product", "step", "saving"]].assign(action=MOVE)
    return actions.merge(ordered, on=["action", "product"], how="left") if len(moves) else actions


def _add_sheet(book: Any, title: str, table: pd.DataFrame, wrap: bool) -> list[Any]:
    """Lay out a sheet for a `table` with its header only, and return the columns' styles."""
    sheet, styles = book.add_worksheet(title), []
    head = book.add_format(_HEADER_STYLE)
    for column, (name, values) in enumerate(table.items()):
        label, numeric = str(name), values.dtype.kind in "iuf"
        sheet.write_string(0, column, label, head)
        if numeric:
            style = book.add_format({"num_format": _number_format(label, values)})
            width = 10
        else:
            style = book.add_format({"num_format": "@", "text_wrap": wrap, "valign": "top"})
            width = int(values.dropna().astype(str).str.len().to_numpy().max(initial=0))
        width = min(max(width, len(label) + 2), _WIDEST_COLUMN * (1 + wrap)) + 2
        sheet.set_column(column, column, width, style)
        styles.append(style)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    return styles


def _number_format(name: str, values: pd.Series[float]) -> str:
    """Show three digits of the column's typical value. The cells still store every digit."""
    if name in _PERCENT_COLUMNS:
        return "0.0%"
    sizes = np.abs(values.to_numpy(float, na_value=np.nan))
    sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
    decimals = np.clip(2 - np.floor(np.log10(np.median(sizes))), 0, 8) if (sizes % 1).any() else 0
    return "#,##0" + ("." + "0" * int(decimals) if decimals else "")
