"""Write a solved plan's files: the tables, summary.json and report.html."""

from __future__ import annotations

import json
from pathlib import Path

import jinja2
import pandas as pd

from basestock.errors import counted
from basestock.tasks import wording
from basestock.tasks.bundle import Bundle
from basestock.tasks.layout import OUTPUT_TABLES, REPORT_FILE, SUMMARY_FILE
from basestock.tasks.spreadsheet_text import make_inert

_NOTABLE_SHARE = 0.005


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
    held = tables["stock"].groupby("product")["base_stock"].sum()
    claims = tables["rationing"].sort_values(["product", "location", "priority"], kind="stable")
    return environment.get_template(REPORT_FILE).render(
        summary=summary,
        per=wording.per_unit(summary["time_unit"]),
        saving=wording.saving(summary),
        proof=wording.proof(summary),
        window=solved.notes.window,
        readings=solved.notes.readings,
        has_current=len(tables["current"]) > 0,
        moves=_moves(tables["allocation"], tables["current"]),
        unstocked=list(held.index[held == 0]),
        claims=claims.to_dict("records") if claims["customer_class"].nunique() > 1 else [],
        sources=_sources(tables["allocation"]),
        **{name: tables[name].to_dict("records") for name in ("facilities", "stock", "demand")},
    )


def _shares(allocation: pd.DataFrame) -> pd.DataFrame:
    rates = allocation.groupby(["product", "facility"])["rate"].sum().reset_index()
    return rates.assign(share=rates["rate"] / rates.groupby("product")["rate"].transform("sum"))


def _sources(allocation: pd.DataFrame) -> dict[str, list[tuple[str, float]]]:
    """For each product, its plants and their shares, largest first."""
    sources: dict[str, list[tuple[str, float]]] = {}
    shares = _shares(allocation).sort_values("share", ascending=False, kind="stable")
    for product, facility, _, share in shares.itertuples(index=False):
        sources.setdefault(product, []).append((facility, share))
    return sources


def _moves(allocation: pd.DataFrame, current: pd.DataFrame) -> list[dict[str, object]]:
    """Products whose shares change, those that move the most units first."""
    both = _shares(allocation).merge(current, on=["product", "facility"], how="outer").fillna(0)
    both = both[both["product"].isin(current["product"])]
    both["gain"] = (both["share"] - both["current"]).clip(lower=0)
    totals = both.groupby("product")[["gain", "rate"]].sum()
    units = (totals["gain"] * totals["rate"])[totals["gain"] >= _NOTABLE_SHARE]
    today = _sources(current.rename(columns={"current": "rate"}))
    return [
        {"product": product, "units": moved, "today": today[str(product)]}
        for product, moved in units.sort_values(ascending=False, kind="stable").items()
    ]
