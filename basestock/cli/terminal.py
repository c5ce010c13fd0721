"""What the command line prints."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from basestock.errors import counted, listed
from basestock.tasks.common import formatting
from basestock.tasks.common import summary as plan_summary
from basestock.tasks.common.paths import CURRENT, RAW, REPORT_FILE

if TYPE_CHECKING:
    from rich.progress import Progress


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
        gap = formatting.percent(1 - bound / cost if cost else 0, 2)
        text = f"Finding the plan: best cost {formatting.number(cost, 5)}, gap {gap}"
        self._progress.update(self._task, description=text)


@contextmanager
def progress_line() -> Iterator[ProgressLine | None]:
    """Shown only to a person: a log or a pipe gets nothing."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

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


def show_json(data: object) -> None:
    print(json.dumps(data, indent=2))


def show_lines(lines: Mapping[str, str]) -> None:
    for label, text in lines.items():
        say(f"  {label:<10} {text}")


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Container[int]) -> None:
    """`right` holds the columns of numbers. A short row's last cell may run on."""
    lines = [header, *rows] if header else rows
    whole = [line for line in lines if len(line) == len(lines[0])]
    widths = [max(map(len, column)) for column in zip(*whole, strict=True)]
    for line in lines:
        cells = (
            c.rjust(widths[n]) if n in right else c.ljust(widths[n]) for n, c in enumerate(line)
        )
        say(("  " + "  ".join(cells)).rstrip())


def show_failure(details: Mapping[str, Any], as_json: bool) -> None:
    say(details["error"], error=True)
    if as_json:
        show_json(details)


def show_plan(summary: Mapping[str, Any], folder: Path, **more: str) -> None:
    say(summary["reason"] + "\n")
    show_lines({**plan_summary.headlines(summary), "Report": str(folder / REPORT_FILE), **more})
    show_warnings(summary)


def show_publication(found: Mapping[str, Any], workspace: Path) -> None:
    version = found["version"] + ("" if found["new_version"] else " (nothing has changed since)")
    show_plan(found, workspace / CURRENT, Version=version)
    for note in found["notes"]:
        say(f"\n{note}")


def show_simulation(found: Mapping[str, Any], folder: Path | None) -> None:
    what = "replays of the order history" if found["replay"] else "runs on generated demand"
    say(
        f"{found['replications']} {what}: {found['orders']:,} order lines, with a warm-up of "
        f"{formatting.number(found['warm_up'])} {found['time_unit']}s each, "
        f"and seed {found['seed']}."
    )
    say(f"Costs are {formatting.per_unit(found['time_unit'])}; stock is in units.\n")
    rows = [(name.replace("_", " "), row) for name, row in found["figures"].items()]
    rows += [(f"fill rate: {name}", row) for name, row in found["fill_rate_by_class"].items()]
    rows += [(f"load: {name}", row) for name, row in found["utilisation"].items()]
    width = max(len(name) for name, _ in rows)
    say(f"  {'':<{width}}  {'predicted':>12}  {'simulated':>12}  95% interval")
    for name, row in rows:
        share = name.startswith(("fill rate", "load"))
        predicted, simulated, low, high = (
            formatting.percent(row[key]) if share else formatting.number(row[key], 4)
            for key in ("predicted", "simulated", "low", "high")
        )
        say(f"  {name:<{width}}  {predicted:>12}  {simulated:>12}  {low} to {high}")
    say(f"\nThe predictions of stock and service are {found['stock_method']}.")
    if folder:
        say(f"Figures for every stock point and class are in {folder}.")
    show_warnings(found)


def show_init(found: Mapping[str, Any]) -> None:
    workspace = Path(found["workspace"])
    for table, match in found.get("tables", {}).items():
        say(f"{table}: {match['path']}")
        for ours, theirs in match["columns"].items():
            say(f"  {ours} = {theirs!r}" + " (a guess: check it)" * (ours in match["guessed"]))
    for file, task in found.get("templates", {}).items():
        say(f"New template {file}: {task}.")
    for note in found.get("notes", []):
        say(note)
    if "tables" in found:
        say(f"\nThe mapping is in {workspace / 'params.yaml'}.")
    else:
        say(f"Fill in or replace the tables in {workspace / RAW}; params.yaml explains them.")
    say(f"Then try `basestock check {workspace}`.")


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
        noun = "total" if window["period"] else "order line"
        say(
            f"History: {counted(found['order_lines'], noun)} and "
            f"{found['order_units']:,.0f} units, from {window['first_day']} to "
            f"{window['last_day']} ({counted(window['days'], 'day')})."
        )
    say(
        f"Valid: {counted(found['products'], 'product')}, {counted(found['facilities'], 'plant')}, "
        f"{counted(found['pairs'], 'allowed pair')}; demand is "
        f"{found['demand_rate']:,.7g} "
        f"units {formatting.per_unit(found['time_unit'])}."
    )
    say("\nData quality:" + ("" if found["quality"] else " nothing unusual was found."))
    for item in found["quality"]:
        say(f"  - {item['text']}")
    shown = {item["text"] for item in found["quality"]}
    show_warnings({"warnings": [text for text in found["warnings"] if text not in shown]})


def show_warnings(found: Mapping[str, Any]) -> None:
    if found["warnings"]:
        say("\nWarnings:")
    for warning in found["warnings"]:
        say(f"  - {warning}")
