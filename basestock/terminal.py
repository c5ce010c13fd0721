"""What the command line prints."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from basestock.errors import BasestockError, InfeasibleError, InputError, counted, listed
from basestock.tasks import wording
from basestock.tasks.layout import REPORT_FILE


class ProgressLine:
    """One line that names the step under way, and during the search its best cost."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._task = progress.add_task("Starting", total=None)

    def step(self, description: str) -> None:
        self._progress.remove_task(self._task)
        self._task = self._progress.add_task(description, total=None)

    def advance(self, done: float) -> None:
        self._progress.update(self._task, total=1, completed=done)

    def search(self, cost: float, bound: float) -> None:
        gap = wording.percent(1 - bound / cost if cost else 0, 2)
        text = f"Finding the plan: best cost {wording.number(cost, 5)}, gap {gap}"
        self._progress.update(self._task, description=text)


@contextmanager
def progress_line() -> Iterator[ProgressLine | None]:
    """Shown only to a person: a log or a pipe gets nothing."""
    if not sys.stderr.isatty():
        yield None
        return
    columns = SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        yield ProgressLine(progress)


def say(text: str = "", error: bool = False) -> None:
    """Names come from users' files, so control characters are shown and not obeyed."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def show_json(data: Mapping[str, Any]) -> None:
    print(json.dumps(data, indent=2))


def show_failure(error: BasestockError, as_json: bool) -> None:
    say(str(error), error=True)
    if as_json:
        details: dict[str, Any] = {}
        if isinstance(error, InputError):
            details = {"faults": [asdict(fault) for fault in error.faults]}
        elif isinstance(error, InfeasibleError):
            details = vars(error)
        show_json({"error": str(error), "exit_status": error.exit_status, **details})


def show_plan(summary: Mapping[str, Any], folder: Path, version: str | None = None) -> None:
    parts = ", ".join(
        f"{name} {wording.number(summary[f'{name}_cost'])}"
        for name in ("production", "holding", "backorder")
        if summary[f"{name}_cost"]
    )
    cost = f"{wording.number(summary['total_cost'], 4)} {wording.per_unit(summary['time_unit'])}"
    say(summary["reason"] + "\n")
    lines = {
        "Cost": f"{cost} ({parts})" if parts else cost,
        "Saving": wording.saving(summary),
        "Fill rate": wording.percent(summary["fill_rate"]),
        "Figures": f"stock and service are {summary['stock_method']}",
        "Proof": wording.proof(summary),
        "Report": str(folder / REPORT_FILE),
        "Version": version,
    }
    for label, text in lines.items():
        if text:
            say(f"  {label:<10} {text}")
    _show_warnings(summary)


def show_simulation(found: Mapping[str, Any], folder: Path | None) -> None:
    what = "replays of the order history" if found["replay"] else "runs on generated demand"
    say(
        f"{found['replications']} {what}: {found['orders']:,} order lines, with a warm-up of "
        f"{wording.number(found['warm_up'])} {found['time_unit']}s each, and seed {found['seed']}."
    )
    say(f"Costs are {wording.per_unit(found['time_unit'])}; stock is in units.\n")
    rows = [(name.replace("_", " "), row) for name, row in found["figures"].items()]
    rows += [(f"fill rate: {name}", row) for name, row in found["fill_rate_by_class"].items()]
    rows += [(f"load: {name}", row) for name, row in found["utilisation"].items()]
    width = max(len(name) for name, _ in rows)
    say(f"  {'':<{width}}  {'predicted':>12}  {'simulated':>12}  95% interval")
    for name, row in rows:
        share = name.startswith(("fill rate", "load"))
        predicted, simulated, low, high = (
            wording.percent(row[key]) if share else wording.number(row[key], 4)
            for key in ("predicted", "simulated", "low", "high")
        )
        say(f"  {name:<{width}}  {predicted:>12}  {simulated:>12}  {low} to {high}")
    say(f"\nThe predictions of stock and service are {found['stock_method']}.")
    if folder:
        say(f"Figures for every stock point and class are in {folder}.")
    _show_warnings(found)


def show_check(found: Mapping[str, Any]) -> None:
    for file in found["files"]:
        say(f"{file['table']}: {file['file']}")
        header = [f"header in row {file['header_row']}"] if file["header_row"] > 1 else []
        say(f"  read as   {'; '.join([file['form'], *header, *file['details']])}")
        names = (o if o == t else f"{o} = {t!r}" for o, t in file["columns"].items())
        say(f"  columns   {', '.join(names)}")
        if file["unused_columns"]:
            say(f"  not used  {listed(file['unused_columns'], 6)}")
        say(f"  rows      {file['rows']:,} read, {file['used']:,} used")
        left = file["rows"]
        for reason, count in file["left_out"].items():
            left -= count
            say(f"  left out  {count:,} {reason}, leaving {left:,}")
    say()
    if window := found["window"]:
        say(
            f"History: {counted(found['order_lines'], 'order line')} and "
            f"{found['order_units']:,.0f} units, from {window['first_day']} to "
            f"{window['last_day']} ({counted(window['days'], 'day')})."
        )
    say(
        f"Valid: {counted(found['products'], 'product')}, {counted(found['facilities'], 'plant')}, "
        f"{counted(found['pairs'], 'allowed pair')}; demand is "
        f"{found['demand_rate']:,.7g} "
        f"units {wording.per_unit(found['time_unit'])}."
    )
    _show_warnings(found)


def _show_warnings(found: Mapping[str, Any]) -> None:
    if found["warnings"]:
        say("\nWarnings:")
    for warning in found["warnings"]:
        say(f"  - {warning}")
