"""Check that a version's output files all state one plan, when their bytes cannot be had again."""

from __future__ import annotations

import re
import shutil
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd
from python_calamine import CalamineWorkbook

from basestock.errors import listed
from basestock.tasks.auditing.comparison import differences
from basestock.tasks.auditing.findings import Findings
from basestock.tasks.auditing.recomputing import Recomputation
from basestock.tasks.auditing.statements import check_warnings, missing_headlines
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import remove
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import read_summary
from basestock.tasks.common.tables import PAIR
from basestock.tasks.common.text_files import read_table
from basestock.tasks.steps import STEPS

_DECISIONS = ("allocation", "stock", "rationing", "facilities")
# These follow from the plan by fixed rules, and people act on them.
_INSTRUCTIONS = ("erp", "release", "positions")
# These come from a search or a replay, which other software may do differently.
_ADVICE = ("reasons", "capacity", "moves", "promises", "scorecard")
_STEP_OUTPUTS = (paths.SCORED, paths.RELEASED, paths.EXPLAINED, paths.SOLVED)
_FIRST_FORMAT_WITH_INSTRUCTIONS = 3


def check_outputs(run: Recomputation, found: Findings) -> None:
    """Trace each output file of a `run` to the checked plan, and add to what was `found`."""
    current = run.stored / paths.CURRENT
    tables = {file.stem: read_table(file) for file in sorted(current.glob("*.csv"))}
    found.fail_each(_against_the_steps(run, tables))
    if found.results:
        return

    def differs(name: str) -> bool:
        return not run.is_reproduced((paths.CURRENT / name).as_posix())

    pages = [name for name in (paths.REPORT_FILE, paths.WORKBOOK_FILE) if differs(name)]
    rules = [name for name in _INSTRUCTIONS if name in tables and differs(f"{name}.csv")]
    if again := (pages or rules) and _write_again(run):
        for name in rules:
            for difference in differences(tables[name], read_table(again / f"{name}.csv")):
                found.fail(f"The plan does not give {name}.csv, which {difference.text}.")
        pages = [name for name in pages if _words(current / name) != _words(again / name)]
    elif rules:
        found.skip(f"This release cannot derive {listed(f'{n}.csv' for n in rules)} again.")
    # A CSV file that is wrong would make the workbook's true copy of it look wrong too.
    if "failed" not in found.results:
        found.fail_each(_workbook_against_tables(current / paths.WORKBOOK_FILE, tables))
    found.fail_each(missing_headlines(run))
    check_warnings(run, found)
    if again and run.same_code and "failed" not in found.results:
        found.fail_each(f"{name} does not say what the stored plan says." for name in pages)
        if read_summary(current)["warnings"] != read_summary(again)["warnings"]:
            found.fail("summary.json does not have the warnings of the stored plan.")
    if "failed" in found.results:
        return
    found.confirm(
        "The CSV files and the workbook's tables agree with the plan and the estimates. The report "
        "has the plan's headline figures, and the summary has the stored steps' warnings."
    )
    if pages:
        parts = {
            paths.REPORT_FILE: "the rest of report.html",
            paths.WORKBOOK_FILE: "the Actions and Summary sheets of plan.xlsx",
        }
        found.skip(
            f"This release does not reproduce {', or '.join(parts[page] for page in pages)}. "
            "Either another release's wording or an edit would explain that. To tell which, "
            "compute the version again with its own software."
        )
    elif differs(paths.REPORT_FILE):
        found.skip("The text of report.html was checked, but not its charts.")
    if advice := [f"{n}.csv" for n in _ADVICE if n in tables and not _confirmed(run, n, tables[n])]:
        found.skip(f"This software gives other advice or evidence than is in {listed(advice)}.")


def _confirmed(run: Recomputation, name: str, table: pd.DataFrame) -> bool:
    again = run.context.root / paths.CURRENT / f"{name}.csv"
    return again.exists() and not any(differences(table, read_table(again)))


def _against_the_steps(run: Recomputation, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    """Yield each difference between an output table and the stored one that it is a copy of."""
    estimates = StepData.load(
        run.stored / paths.ESTIMATED, ("demand", "pairs", "plants", "forecast")
    )
    demand, plants = estimates.tables["demand"], estimates.tables["plants"]
    sources = [
        ("demand", demand[demand["rate"] > 0], paths.ESTIMATED),
        ("process_times", estimates.tables["pairs"], paths.ESTIMATED),
        ("facilities", plants.loc[:, "availability":], paths.ESTIMATED),
        *((n, t, paths.ESTIMATED) for n, t in estimates.tables.items() if n == "forecast"),
    ]
    for place in _STEP_OUTPUTS:
        if (run.stored / place).exists():
            written = StepData.load(run.stored / place, tuple(tables)).tables
            sources += [
                (n, t[t["rate"] > 0] if n == "demand" else t, place) for n, t in written.items()
            ]
    for name, source, place in sources:
        for difference in differences(tables[name], source):
            yield f"{name}.csv does not agree with {place.as_posix()}: it {difference.text}."
    summary = read_summary(run.stored / paths.CURRENT)
    for key, value in StepData.load_notes(run.stored / paths.SOLVED).summary.items():
        if key != "warnings" and summary.get(key) != value:
            yield f"summary.json gives {key} as {summary.get(key)}, but the plan had {value}."


def _sheets(file: Path) -> dict[str, list[list[object]]]:
    book = CalamineWorkbook.from_path(file)
    return {
        name: [[*row] for row in book.get_sheet_by_name(name).to_python()]
        for name in book.sheet_names
    }


def _workbook_against_tables(file: Path, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    sheets = {title.lower().replace(" ", "_"): rows for title, rows in _sheets(file).items()}
    yield from (f"plan.xlsx lacks its {name} sheet." for name in _DECISIONS if name not in sheets)
    for name in sorted(sheets.keys() & tables.keys()):
        table, (header, *rows) = tables[name], sheets[name]
        if name == "process_times":
            table = table.merge(tables["allocation"][PAIR].drop_duplicates(), on=PAIR)
        if header != list(table.columns):
            yield f"The {name} sheet of plan.xlsx has other columns than {name}.csv."
            continue
        cells = [[_cell(value) for value in row] for row in rows]
        sheet = pd.DataFrame(cells, columns=table.columns).infer_objects()
        for difference in differences(sheet, table):
            yield f"{name}.csv and its sheet in plan.xlsx disagree: the sheet {difference.text}."


def _cell(value: object) -> object:
    return (
        {"": float("nan"), "unbounded": float("inf")}.get(value, value)
        if isinstance(value, str)
        else value
    )


def _write_again(run: Recomputation) -> Path | None:
    """Write the outputs again from the stored plan, and return their folder.

    The result is None if this release's report needs something that the version's did not store.
    """
    if run.record.format_version < _FIRST_FORMAT_WITH_INSTRUCTIONS:
        return None
    root = run.stored.with_name("rewritten")
    remove(root)
    for place in paths.DERIVED:
        # The estimates that were derived again have every table that this release's report needs.
        is_early = place in (paths.VALIDATED, paths.FORECAST, paths.ESTIMATED)
        source = (run.context.root if is_early and run.estimated else run.stored) / place
        if place != paths.INGESTED:
            shutil.copytree(source, root / place)
    try:
        for step in STEPS:
            if step.output in (paths.RELEASED, paths.CURRENT):
                step.run(replace(run.context, root=root))
    except (KeyError, AttributeError):
        if run.same_code:
            raise
        return None
    return root / paths.CURRENT


def _words(file: Path) -> Counter[str]:
    """Count the words and rounded figures of the report or the workbook, whatever their layout."""
    if file.name == paths.WORKBOOK_FILE:
        cells = (cell for rows in _sheets(file).values() for row in rows for cell in row)
        return Counter(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
    text = re.sub(r"<svg\b.*?</svg>", "", file.read_text("utf-8"), flags=re.DOTALL)
    return Counter(re.findall(r"[\w.%]+", text))
