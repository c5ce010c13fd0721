"""Write a solved plan's files: the tables, summary.json and report.html."""

from __future__ import annotations

import json
from pathlib import Path

import jinja2
import pandas as pd

from basestock.errors import counted
from basestock.tasks import changes, wording
from basestock.tasks.bundle import Bundle
from basestock.tasks.layout import OUTPUT_TABLES, REPORT_FILE, SUMMARY_FILE
from basestock.tasks.moves import plant_shares
from basestock.tasks.spreadsheet_text import make_inert


def write_report(solved: Bundle, folder: Path) -> None:
    for name in OUTPUT_TABLES:
        write_table(solved.tables[name], folder / f"{name}.csv")
    write_json(solved.notes.summary, folder / SUMMARY_FILE)
    (folder / REPORT_FILE).write_bytes(_page(solved).encode())


def write_table(table: pd.DataFrame, file: Path) -> None:
    inert = {str(c): make_inert(table[c]) for c in table if pd.api.types.is_string_dtype(table[c])}
    table.assign(**inert).to_csv(file, index=False, lineterminator="\n")


def write_json(data: object, file: Path) -> None:
    file.write_bytes(
        f"{json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False)}\n".encode()
    )


def _page(solved: Bundle) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("basestock.tasks"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=wording.number, percent=wording.percent, counted=counted)
    summary, tables = solved.notes.summary, solved.tables
    shares = plant_shares(tables["allocation"])
    held = tables["stock"].groupby("product")["base_stock"].sum()
    claims = tables["rationing"].sort_values(["product", "location", "priority"], kind="stable")
    return environment.get_template(REPORT_FILE).render(
        summary=summary,
        plants=wording.plants,
        per=wording.per_unit(summary["time_unit"]),
        saving=wording.saving(summary),
        proof=wording.proof(summary),
        window=solved.notes.window,
        readings=solved.notes.readings,
        has_current=len(tables["current"]) > 0,
        moves=changes.moves(tables["current"], shares),
        unstocked=list(held.index[held == 0]),
        claims=claims.to_dict("records") if claims["customer_class"].nunique() > 1 else [],
        sources=changes.sources(shares),
        **{name: tables[name].to_dict("records") for name in ("facilities", "stock", "demand")},
    )
