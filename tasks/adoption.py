"""`init --from`: look at a user's exports, and draft a workspace around them."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from basestock.errors import Fault, InputError, counted, listed
from basestock.params import PARAMS_FILE, Source, load_params
from basestock.tasks.ingest import ingest
from basestock.tasks.layout import RAW
from basestock.tasks.reading.dates import are_dates
from basestock.tasks.reading.formats import is_workbook, open_grids, read_bytes
from basestock.tasks.reading.grid import Grid
from basestock.tasks.reading.headers import header_score, match_columns, simplify
from basestock.tasks.reading.numbers import are_numbers
from basestock.tasks.reading.places import files_in
from basestock.tasks.reading.totals import are_labels
from basestock.tasks.reading.wide import SHAPES, wide_columns
from basestock.tasks.reading.workbook import Workbook
from basestock.tasks.reporting.text_files import write_table
from basestock.tasks.scaffold import create_workspace, params_template
from basestock.tasks.tables import TABLES, Table, kind_of

# Looser than the reader's synonyms, since a guess is written down for the user to check.
_HINTS = {
    "product": "item desc|product|sku|item|material|part|arti[ck]",
    "facility": "plant|site|facilit|factory|machine|resource|work ?cent|werk",
    "date": "order|due|sched|request|deliver|date|datum|",
    "start": "start|begin|from",
    "end": "end|finish|complet|stop",
    "quantity": "complet|good|quantity|qty|menge|units|demand|pieces|volume",
    "unit_cost": "unit ?cost|cost|price|preis|kosten",
    "rate": "rate|capacity|forecast|throughput",
}
# Each has a column that those after it lack, so the first that fits is the likeliest.
_LIKELIEST = (
    "production",
    "orders",
    "costs",
    "demand",
    "facilities",
    "classes",
    "pins",
    "current",
    "products",
)
_TELLTALES = {"pins": {"min_share", "max_share"}, "products": set(TABLES["products"].optional)}
_SAMPLE, _MOST_TEMPLATE_ROWS = 500, 100_000


@dataclass
class _Match:
    file: Path
    table: str
    sheet: str | None
    columns: dict[str, str]
    across: str | None
    guesses: dict[str, list[str]] = field(default_factory=dict)  # ours: the other candidates
    plants: list[str] = field(default_factory=list)


def init_from(workspace: Path, exports: Sequence[Path]) -> dict[str, Any]:
    """Copies the files into data/raw. Returns what `init --from --json` prints."""
    if absent := [path for path in exports if not path.exists()]:
        raise InputError(Fault("--from", "does not exist", value=str(path)) for path in absent)
    files = list(dict.fromkeys(file for path in exports for file in files_in(path)))
    matches, notes = defaultdict(list), []
    for file in files:
        try:
            found = [match for grid in _grids(file) if (match := _recognise(file, grid))]
        except InputError as error:
            if len(files) == 1:
                raise
            notes.append(f"Left out {error.faults[0]}.")
            continue
        if not found:
            notes.append(f"{file} looks like none of the tables, and was left out.")
        for match in found:
            matches[match.table].append(match)
    if not matches:
        problem = "has no table that we know; `basestock init` alone explains the columns"
        raise InputError(Fault(str(file), problem) for file in files or exports)

    contents: dict[Path, bytes] = {}
    lines, tables = [], {}
    for table, group in matches.items():
        first = group[0]
        alike = [
            m
            for m in group
            if m.across == first.across and _simple(m.columns) == _simple(first.columns)
        ]
        notes += [
            f"{m.file} {m.sheet or ''}".strip()
            + f" has other columns than {table}, and was left out."
            for m in group
            if m not in alike
        ]
        sources = list(dict.fromkeys(match.file for match in alike))
        folder = RAW / table if len(sources) > 1 else RAW
        for file in sources:
            place = folder / file.name
            if place in contents and contents[place] != file.read_bytes():
                raise InputError([Fault("--from", "has two files of one name", value=file.name)])
            if (workspace / place).resolve() != file.resolve():
                contents[place] = file.read_bytes()
        path = folder if len(sources) > 1 else folder / first.file.name
        sheets = {match.sheet for match in alike}
        lines += _settings(first, path, first.sheet if len(sheets) == 1 else "*")
        tables[table] = {
            "path": path.as_posix(),
            "columns": first.columns,
            "guessed": list(first.guesses),
        }
    contents[Path(PARAMS_FILE)] = params_template("".join(f"{line}\n" for line in lines))
    create_workspace(workspace, contents)
    plants = {plant for group in matches.values() for match in group for plant in match.plants}
    templates = _write_templates(workspace, set(matches), plants)
    return {"workspace": str(workspace), "tables": tables, "templates": templates, "notes": notes}


def _simple(columns: dict[str, str]) -> dict[str, str]:
    return {ours: simplify(theirs) for ours, theirs in columns.items()}


def _grids(file: Path) -> list[Grid]:
    def score(header: Sequence[str]) -> float:
        known = max(header_score(header, table, Source()) for table in TABLES.values())
        return known + sum(bool(re.search(r"[^\W\d]", cell)) for cell in header)

    raw = read_bytes(file, str(file))
    if is_workbook(raw):
        book = Workbook(raw, str(file))
        return [book.grid(title, score) for title in book.titles]
    return open_grids(raw, str(file), "<table>", Source(), score)


def _recognise(file: Path, grid: Grid) -> _Match | None:
    """The table that the file or sheet is named after, or else the likeliest that fits."""
    name = (grid.sheet or file.name).lower()
    fits = [m for table in _LIKELIEST if (m := _fit(file, grid, TABLES[table]))]
    named = [match for match in fits if re.search(rf"(?<![a-z]){match.table}(?![a-z])", name)]
    telling = [m for m in fits if m.table not in _TELLTALES or _TELLTALES[m.table] & set(m.columns)]
    if len([cell for cell in grid.header if cell.strip()]) > 2:  # a list of stock is no allocation
        telling = [m for m in telling if m.table != "current" or m.across or "share" in m.columns]
    # A table that needs fewer guesses for its columns explains the file better.
    return min(
        named or telling,
        key=lambda match: len(match.guesses) - len(match.columns) - 2 * bool(match.across),
        default=None,
    )


def _fit(file: Path, grid: Grid, table: Table) -> _Match | None:
    found = match_columns(grid.header, table, Source())
    shape = wide_columns(grid, table, Source(), found)
    implied = {shape[0], SHAPES[table.name][0]} if shape else set()
    match = _Match(file, table.name, grid.sheet, {}, shape[0] if shape else None)
    taken = {places[0] for places in found.values() if len(places) == 1}
    for ours in table.columns:
        needed = ours in table.required or ours == "quantity"
        if ours in implied or not (needed or found[ours]):
            continue
        places = found[ours] or [i for i in _guesses(grid, ours) if i not in taken]
        if not places and ours in table.required:
            return None
        if ours == "product":  # beside a material number, an 'Item' is the line's number
            places = (
                sorted(places, key=lambda i: -grid.cells(i)[0][:_SAMPLE].str.len().mean())
                if found[ours]
                else places
            )
        if places:
            taken.add(places[0])
            match.columns[ours] = grid.header[places[0]].strip()
            if len(found[ours]) != 1:
                match.guesses[ours] = [grid.header[i].strip() for i in places[1:]]
    if (
        table.name == "production"
        and {"start", "end"} <= set(match.guesses)
        and "facility" in match.guesses
    ):
        return None
    if table.name == "orders":  # an export of orders often says where each was made
        plant = match_columns(grid.header, TABLES["facilities"], Source())["facility"]
        match.plants = list(grid.cells(plant[0])[0].str.strip().unique()) if len(plant) == 1 else []
    return match


def _guesses(grid: Grid, ours: str) -> Iterator[int]:
    """Columns whose name hints at ours and whose cells suit it, the best hint first."""
    seen = set()
    for hint in _HINTS.get(ours, "$^").split("|"):
        for i, name in enumerate(grid.header):
            if i in seen or not name.strip() or not re.search(hint, name.lower()):
                continue
            seen.add(i)
            cells = grid.cells(i)[0].iloc[:_SAMPLE].str.strip()
            cells = cells[cells != ""]
            if cells.empty:
                continue
            numbers, kind = are_numbers(cells).mean() > 0.9, kind_of(ours)
            dates = are_dates(cells).mean() > 0.9 and (bool(hint) or not numbers)
            if {"date": dates, "code": numbers or not dates}.get(kind, numbers):
                yield i


def _settings(match: _Match, path: Path, sheet: str | None) -> list[str]:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=not text.isprintable())

    lines = [f"  {match.table}:", f"    path: {quoted(path.as_posix())}"]
    lines += [f"    sheet: {quoted(sheet)}"] if sheet else []
    lines += [f"    across: {match.across}"] if match.across else []
    lines.append("    columns:")
    for ours, theirs in match.columns.items():
        others = match.guesses.get(ours)
        doubt = (
            "" if others is None else "   # a guess" + f"; or {listed(others, 4)}" * bool(others)
        )
        lines.append(f"      {ours}: {quoted(theirs)}{doubt}")
    return lines


def _write_templates(workspace: Path, present: set[str], plants: set[str]) -> dict[str, str]:
    """For each table that a plan still needs, its file and what to fill in."""
    bundle = ingest(workspace, load_params(workspace).inputs)
    tables = bundle.tables

    def codes(column: str, *names: str) -> set[str]:
        return {code for name in names if name in tables for code in tables[name][column].unique()}

    def real(names: set[str]) -> list[str]:
        text = pd.Series(sorted(names - {""}), dtype="str")
        return list(text[~are_labels(text)])

    products = real(codes("product", "orders", "demand") or codes("product", "costs", "production"))
    sites = real(codes("facility", "costs", "facilities", "production", "current") or plants)
    timed = "costs" in tables and "process_time" in tables["costs"]
    wanted: dict[str, tuple[pd.DataFrame, str]] = {}
    if not present & {"orders", "demand"}:
        wanted["demand"] = (
            pd.DataFrame({"product": products, "rate": ""}),
            "each product's demand rate",
        )
    if not present & {"facilities", "production"} and not timed:
        task = "each plant's rate" if sites else "your plants and their rates"
        wanted["facilities"] = pd.DataFrame({"facility": sites, "rate": ""}), task
    if "costs" not in present:
        every = sites if sites and len(sites) * len(products) <= _MOST_TEMPLATE_ROWS else [""]
        made = pd.concat(
            [tables[n][["product", "facility"]] for n in ("production", "current") if n in tables]
            or [pd.DataFrame(columns=["product", "facility"])]
        )
        made = made[made["product"].isin(products)].drop_duplicates()
        rest = [(p, plant) for p in sorted(set(products) - set(made["product"])) for plant in every]
        pairs = pd.concat([made, pd.DataFrame(rest, columns=["product", "facility"])])
        task = "each unit_cost, with one row for every plant that may make a product and no other"
        wanted["costs"] = pairs.sort_values(["product", "facility"]).assign(unit_cost=""), task
    written = {}
    for name, (rows, task) in wanted.items():
        if not (file := workspace / RAW / f"{name}.csv").exists() and name not in tables:
            write_table(rows.astype("str"), file)
            written[(RAW / file.name).as_posix()] = f"{counted(len(rows), 'row')}; fill in {task}"
    return written
