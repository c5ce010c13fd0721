"""Tables and JSON on the terminal, and what the planning commands print.

Most `show_` functions take `found`, which is the result that the command prints with `--json`.
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from basestock.errors import counted, listed
from basestock.tasks.common import formatting
from basestock.tasks.common import summary as plan_summary
from basestock.tasks.common.paths import CURRENT, RAW, REPORT_FILE


def say(text: str = "", error: bool = False) -> None:
    """Print `text` on standard output, or with `error` on standard error.

    Control characters are escaped. Names come from users' files, and must not be able to send
    commands to the terminal.
    """
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def show_json(data: object) -> None:
    """Print `data` as indented JSON."""
    print(json.dumps(data, indent=2))


def show(result: Any, as_json: bool, in_words: Callable[..., None], *arguments: Any) -> None:
    """Print a command's result for a program or for a person.

    Args:
        result: What the command found.
        as_json: Whether to print the result as JSON.
        in_words: The function that prints it otherwise.
        arguments: What `in_words` takes after the result.
    """
    if as_json:
        show_json(result)
    else:
        in_words(result, *arguments)


def show_lines(lines: Mapping[str, str]) -> None:
    """Print `lines`, which maps labels to texts, with the texts aligned."""
    for label, text in lines.items():
        say(f"  {label:<10} {text}")


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Container[int]) -> None:
    """Print a table with aligned columns.

    Args:
        header: The titles of the columns. If it is empty, no header is printed.
        rows: The cells. If a row has too few, its last cell may run across the remaining columns.
        right: The positions of the columns to align on the right, counted from 0.
    """
    lines = [header, *rows] if header else rows
    whole = [line for line in lines if len(line) == len(lines[0])]
    widths = [max(map(len, column)) for column in zip(*whole, strict=True)]
    for line in lines:
        cells = (
            c.rjust(widths[n]) if n in right else c.ljust(widths[n]) for n, c in enumerate(line)
        )
        say(("  " + "  ".join(cells)).rstrip())


def show_failure(details: Mapping[str, Any], as_json: bool) -> None:
    """Print the message in an error's `details`. With `as_json`, print the details too."""
    say(details["error"], error=True)
    if as_json:
        show_json(details)


def show_plan(summary: Mapping[str, Any], folder: Path, **more: str) -> None:
    """Print a plan's headline figures and warnings.

    Args:
        summary: The contents of summary.json.
        folder: The folder that holds the plan's report.
        more: Further lines to print, by label.
    """
    lines = plan_summary.headlines(summary) | {"Model": summary["reason"]}
    if summary.get("in_batches"):
        from basestock.tasks.common.text_files import read_table
        from basestock.tasks.reporting.batch_rule import batch_rule

        lines["Batches"] = f"the reorder points and batch sizes are in {folder / 'stock.csv'}"
        lines |= batch_rule(summary, read_table(folder / "stock.csv"))
    show_lines({**lines, "Report": str(folder / REPORT_FILE), **more})
    show_warnings(summary)


def show_publication(
    found: Mapping[str, Any], workspace: Path, more: Mapping[str, str] | None = None
) -> None:
    """Print the plan, version and notes `found` by a run of the `workspace`, with `more` lines."""
    version = found["version"]
    if not found["new_version"]:
        version += " (nothing has changed since this version)"
    show_plan(found, workspace / CURRENT, Version=version, **(more or {}))
    for note in found["notes"]:
        say(f"\n{note}")


def show_serving(found: Mapping[str, Any], workspace: Path) -> None:
    """Print the deployment that `serve` has `found`, and the ways to run the `workspace`."""
    url, pool = found["api_url"], found["work_pool"]
    guards = ", ".join(f"{key} {value}" for key, value in found["guards"].items())
    say(f"The deployment {found['deployment']} is registered.\n")
    show_lines(
        {
            "Server": url + " (local)" * found["local_server"],
            "Schedule": f"{found['cron']}, in {found['timezone']}",
            "Command": f"basestock trigger {workspace} --wait",
            "Event": f"{found['event']}, for the resource {found['resource']}",
            "REST": f"POST {url}/deployments/{found['deployment_id']}/create_flow_run",
            "Guards": guards or "none. Set `guards` in params.yaml to stop runs on stale data.",
            "Runs on": f"the workers of the pool {pool}" if pool else "this machine, until Ctrl-C",
        }
    )


def show_simulation(found: Mapping[str, Any], folder: Path | None) -> None:
    """Print the figures `found` by a simulation, and name the `folder` of its tables, if any."""
    what = "replays of the order history" if found["replay"] else "runs on generated demand"
    say(
        f"Simulated {found['orders']:,} order lines in {found['replications']} {what}, with seed "
        f"{found['seed']}.\nEach had a warm-up of {formatting.number(found['warm_up'])} "
        f"{found['time_unit']}s, which is left out of the figures."
    )
    say(f"Costs are per {found['time_unit']}, and stock is in units.\n")
    rows = [
        (name.replace("setup", "changeover").replace("_", " "), row)
        for name, row in found["figures"].items()
        if name != "setup_cost" or row["predicted"] or row["simulated"]
    ]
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
    say(f"\nThe predictions of stock and service are {plan_summary.stock_method(found)}.")
    if folder:
        say(f"Figures for every stock point and class are in {folder}.")
    show_warnings(found)


def show_init(found: Mapping[str, Any]) -> None:
    """Print what `init` has `found` and written, and what the user should do next."""
    workspace = Path(found["workspace"])
    for table, match in found.get("tables", {}).items():
        say(f"{table}: {match['path']}")
        for ours, theirs in match["columns"].items():
            say(f"  {ours} = {theirs!r}" + " (a guess: check it)" * (ours in match["guessed"]))
    for file, task in found.get("templates", {}).items():
        say(f"New template {file}: {task}.")
    if demand := found.get("demand"):
        mean, peak = (formatting.number(demand[key]) for key in ("rate", "peak_rate"))
        busiest = f", and {peak} in the busiest month" if peak != mean else ""
        say(
            f"Total demand is {mean} units {formatting.per_unit(demand['time_unit'])}{busiest}. "
            "The plants' rates must add up to more than that."
        )
    for note in found.get("notes", []):
        say(note)
    if "tables" in found:
        say(f"\nYou can correct these column names in {workspace / 'params.yaml'}.")
    else:
        say(
            f"Fill in or replace the tables in {workspace / RAW}. params.yaml explains their "
            "columns."
        )
    say(f"Then run `basestock check {workspace}`, and `basestock run {workspace}` for a plan.")


def show_check(found: Mapping[str, Any]) -> None:
    """Print what `check` has `found`: how each file was read, the totals and the data's quality."""
    for file in found["files"]:
        say(f"{file['table']}: {file['file']}")
        header = [f"header in row {file['header_row']}"] if file["header_row"] > 1 else []
        say(f"  read as   {'; '.join([file['form'], *header, *file['details']])}")
        names = (o if o == t else f"{o} = {t!r}" for o, t in file["columns"].items())
        say(f"  columns   {', '.join(names)}")
        if file["unused_columns"]:
            say(f"  not used  {listed(file['unused_columns'], 6)}")
        noun = "cells" if file["across"] else "rows"
        say(f"  {noun:<10}{file['rows']:,} read, {file['used']:,} used")
        left = file["rows"]
        for reason, count in file["left_out"].items():
            left -= count
            say(
                f"  left out  {counted(count, 'cell') if file['across'] else f'{count:,}'} "
                f"{reason}, leaving {left:,}"
            )
    if found["months"]:
        _show_order_totals(found)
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
        f"{counted(found['pairs'], 'allowed pair')} of product and plant. Total demand is "
        f"{formatting.number(found['demand_rate'])} units "
        f"{formatting.per_unit(found['time_unit'])}."
    )
    if dormant := found["dormant_products"]:
        say(
            f"With {counted(dormant, 'dormant product')}, ordered only before this history, the "
            f"plan covers {found['products'] + dormant:,}."
        )
    say("\nData quality:" + ("" if found["quality"] else " nothing unusual was found."))
    for item in found["quality"]:
        say(f"  - {item['text']}")
    shown = {item["text"] for item in found["quality"]}
    show_warnings({"warnings": [text for text in found["warnings"] if text not in shown]})


def _show_order_totals(found: Mapping[str, Any]) -> None:
    """Print the orders that `check` has `found` by month, and those that each rule left out."""
    months = found["months"]
    total = {key: sum(month[key] for month in months) for key in ("lines", "units")}
    rows = [(month["month"], month) for month in months] + [("all in use", total)]
    rows += [(f"left out: {rule['reason']}", rule) for rule in found["left_out"]]
    decimals = 2 * any((row["units"] or 0) % 1 for _, row in rows)
    cells = [
        [
            name,
            f"{row['lines']:,}",
            "–" if row["units"] is None else f"{row['units']:,.{decimals}f}",
        ]
        for name, row in rows
    ]
    say("\nOrders, to compare with the totals in your ERP:")
    is_wide = all(file["across"] for file in found["files"] if file["table"] == "orders")
    show_table(["month", "cells" if is_wide else "lines", "units"], cells, (1, 2))


def show_warnings(found: Mapping[str, Any]) -> None:
    """Print the warnings in `found`, if it has any."""
    if found["warnings"]:
        say("\nWarnings:")
    for warning in found["warnings"]:
        say(f"  - {warning}")
