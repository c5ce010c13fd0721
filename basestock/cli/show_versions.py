"""What `history`, `diff`, `export`, `audit` and `push` print."""

from __future__ import annotations

import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from basestock.cli.terminal import say, show_table
from basestock.errors import counted, listed
from basestock.tasks.auditing.findings import SHOWN, Audit
from basestock.tasks.common.formatting import level, number, per_unit, percent, plants
from basestock.tasks.common.money import Money
from basestock.tasks.common.paths import CURRENT, REQUIREMENTS

_MOST_LINES = 10
_CAUSES = {
    "demand": "rates, order history and products",
    "costs": "unit, changeover, holding and backorder costs, and service targets",
    "capacity": "speeds and variability, changeover and transit times, and batch limits",
    "decisions": "the allocation, and the model's rules",
}


def show_history(versions: Sequence[Mapping[str, Any]]) -> None:
    """Print one line for each of the `versions` that `history` returned."""
    if not versions:
        return
    rows = [
        [v["version"], "its record is missing or damaged"]
        if v["damaged"]
        else [
            v["version"],
            v["time"][:16].replace("T", " "),
            v["as_of"] or "–",
            v["problem"],
            f"{number(v['total_cost'], 4)}/{v['time_unit']}",
            percent(v["fill_rate"]),
            v["author"].split(" <")[0],
            " ".join(v["overrides"]),
        ]
        for v in versions
    ]
    header = ["Version", "Made (UTC)", "As of", "Problem", "Cost", "Fill rate", "By", "Overrides"]
    show_table(header, rows, right={4, 5})


def show_diff(found: Mapping[str, Any]) -> None:
    """Print what `diff` has `found`: the change in cost first, then each list of changes."""
    cost, per, money = found["cost"], per_unit(found["time_unit"]), Money.of(found)
    names = [
        found[end] + (f" (as of {day})" if (day := found["as_of"][end]) else "")
        for end in ("from", "to")
    ]
    old, new = money.amount(cost["from"] * money.scale, 4), money.flow(cost["to"], 4)

    def difference(amount: float) -> str:
        return "+" * (amount > 0) + money.amount(amount * money.scale)

    say(f"From {names[0]} to {names[1]}\n")
    say(f"Cost goes from {old} to {new}, a change of {difference(cost['change'])}.")
    if causes := cost["causes"]:
        say("This much of the change is due to each cause:")
        show_table([], [[k, difference(v), _CAUSES[k]] for k, v in causes.items()], right={1})
    fill_rate = found["fill_rate"]
    say(f"Fill rate goes from {percent(fill_rate['from'])} to {percent(fill_rate['to'])}.")

    def change(row: Mapping[str, Any]) -> str:
        relative = f" ({row['to'] / row['from'] - 1:+.1%})" if row["from"] else ""
        return f"{number(row['from'], 4)} to {number(row['to'], 4)}{relative}"

    def pairs(key: str) -> list[str]:
        return [f"{row['product']} at {row['facility']}: {change(row)}" for row in found[key]]

    def levels(key: str) -> list[str]:
        return [
            f"{row['product']} at {row['location']}: {level(row['from'])} to {level(row['to'])}"
            for row in found[key]
        ]

    moves = [
        f"{m['product']}: from {plants(m['from'])} to {plants(m['to'])}" for m in found["moves"]
    ]
    loads = [
        f"{row['facility']}: {percent(row['from'])} to {percent(row['to'])}"
        for row in found["utilisation"]
        if percent(row["from"]) != percent(row["to"])
    ]
    sections = {
        "Products moved": moves,
        "Products added": found["products_added"],
        "Products dropped": found["products_dropped"],
        "Base stock changed, in units": levels("stock"),
        "Reorder point changed, in units": levels("reorder_point"),
        "Batch size changed, in units": levels("batch_size"),
        "Reserves changed, in units": [
            f"{row['product']} at {row['location']}, kept from {row['customer_class']}: "
            f"{level(row['from'])} to {level(row['to'])}"
            for row in found["reserves"]
        ],
        "Plant load changed": loads,
        f"Demand changed, in units {per} as planned for": [
            f"{r['product']}: {change(r)}" for r in found["demand"]
        ],
        "Unit cost changed": pairs("unit_cost"),
        f"Time per unit changed, in {found['time_unit']}s": pairs("process_time"),
        f"Transit time changed, in {found['time_unit']}s": pairs("transit_time"),
        f"Changeover time changed, in {found['time_unit']}s": pairs("setup_time"),
        "Changeover cost changed": pairs("setup_cost"),
        "Least batch changed, in units": pairs("min_batch"),
        "Batch multiple changed, in units": pairs("batch_multiple"),
        "Parameters changed": [
            f"{row['key']}: {json.dumps(row['from'])} to {json.dumps(row['to'])}"
            for row in found["parameters"]
        ],
        "Files": [f"{how}: {listed(files)}" for how, files in found["inputs"].items() if files],
    }
    if not moves:
        say("\nNo product moves to another plant.")
    for title, lines in sections.items():
        if lines:
            say(f"\n{title}" + (f" ({len(lines):,})" if title != "Files" else ""))
            for line in lines[:_MOST_LINES]:
                say(f"  {line}")
            if len(lines) > _MOST_LINES:
                say(f"  and {len(lines) - _MOST_LINES:,} more (--json lists all)")
    for note in found["notes"]:
        say(f"\n{note}")


def show_audits(results: Sequence[Audit], report: Path | None) -> None:
    """Print the audit `results`, and where their `report` is. Failures go to standard error."""
    for result in results:
        if result.passed:
            say(
                f"{result.version}: passed. {counted(result.files, 'file')} match their hashes, "
                f"the plan is feasible at its stated cost, and {SHOWN[result.shown]}."
            )
        else:
            say(f"{result.version}: FAILED", error=True)
        for line in result.problems:
            say(f"  {line}", error=True)
        for check in result.checks if result.passed else ():
            if check.result == "not checked":
                say(f"  Not checked ({check.name}): {check.detail}")
        for line in result.notes:
            say(f"  {line}")
    if report:
        say(f"The audit's report is in {report}.")


def show_export(found: Mapping[str, Any], out: Path, other_software: bool) -> None:
    """Say that the version in `found` was written to `out`, and how to make its plan again.

    `other_software` says whether the version was made by other software than is running.
    """
    options = [part for override in found["overrides"] for part in ("--set", override)]
    again = shlex.join(["basestock", "solve", str(out), "--out", str(out / "again"), *options])
    say(f"{found['version']} was written to {out}. Every file matches its stored hash.")
    say(f"Its plan is in {out / CURRENT}.")
    if other_software:
        say(
            "It was made with other software or hardware, so this release may give another plan. "
            f"To get the same one, first install what {out / REQUIREMENTS} lists."
        )
    else:
        say(f"{out / REQUIREMENTS} lists the software that made it, which is what you have now.")
    say(f"To make the plan again, run `{again}`.")


def show_push(found: Mapping[str, Any], config_committed: bool) -> None:
    """Say what `push` sent, which `found` lists, and what else a clone needs.

    `config_committed` says whether git holds .dvc/config as it is now.
    """
    commit = "" if config_committed else "commit .dvc/config and "
    say(
        f"Sent {counted(found['files_sent'], 'file')}. The remote {found['remote']!r} now has "
        f"{counted(found['versions'], 'version')}.\nTo make the versions available in a clone, "
        f"also {commit}run `git push --follow-tags`."
    )
    for warning in found["warnings"]:
        say(f"\n{warning}")
