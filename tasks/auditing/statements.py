"""Check what a version tells people, as far as that does not depend on a release's wording."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator

import pandas as pd

from basestock.errors import counted
from basestock.tasks.auditing.findings import Findings
from basestock.tasks.auditing.recomputing import Recomputation
from basestock.tasks.common import paths
from basestock.tasks.common.money import Money
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import read_summary, saving_sign
from basestock.tasks.common.text_files import read_table

_DIGITS = (3, 4)  # significant digits, to which the releases have rounded a headline figure
_SMALLEST_SHOWN = 1e-6


def check_warnings(run: Recomputation, found: Findings) -> None:
    """Look in the summary of a `run` for its steps' warnings, and add to what was `found`."""
    summary, given = read_summary(run.stored / paths.CURRENT), list[str]()
    stated = {*summary["warnings"], *summary.get("alarms", ())}
    for place in (paths.SOLVED, paths.EXPLAINED, paths.RELEASED):
        if (run.stored / place).exists():
            notes = StepData.load_notes(run.stored / place)
            given += notes.warnings if place == paths.RELEASED else notes.summary["warnings"]
            given += notes.alarms if run.record.format_version > 1 else []  # not in format 1
    if lost := [text for text in dict.fromkeys(given) if text not in stated]:
        found.fail(f"summary.json lacks {_described(lost, 'that the stored steps gave')}")
    elif not run.finished:
        found.skip("Only a new plan could show that summary.json has every warning that is due.")
    elif new := [
        text
        for text in read_summary(run.context.root / paths.CURRENT)["warnings"]
        if text not in stated
    ]:
        found.skip(
            f"summary.json lacks {_described(new, 'that this software gives')} Either other "
            "software or an edit would explain that."
        )


def _described(warnings: list[str], source: str) -> str:
    start = textwrap.shorten(warnings[0], 100, placeholder=" ...")
    first = "It" if len(warnings) == 1 else "The first"
    return f'{counted(len(warnings), "warning")} {source}. {first} reads "{start}"'


def missing_headlines(run: Recomputation) -> Iterator[str]:
    """Yield a problem for each headline figure of a `run`'s plan that its report does not show.

    Every release has shown the total cost, and the saving of a plan that moves products. Before
    there was a choice of period, both were for a month.
    """
    current = run.stored / paths.CURRENT
    summary = {"period": "month", **read_summary(current)}
    page = (current / paths.REPORT_FILE).read_text("utf-8")
    text = re.sub(r"<(svg|script|style)\b.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    shown = {float(n.replace(",", "")) for n in re.findall(r"[0-9][0-9,]*(?:\.[0-9]+)?", text)}
    money, figures = Money.of(summary), {"total cost": summary["total_cost"]}
    moves = current / "moves.csv"  # A release that did not write this file showed any saving.
    if saving_sign(summary) > 0 and (not moves.exists() or _are_priced(read_table(moves))):
        figures["saving"] = summary["saving"]
    for name, cost in figures.items():
        value = cost * money.scale
        roundings = {float(f"{value * (1 + e):.{d}g}") for d in _DIGITS for e in (-1e-9, 1e-9)}
        if value >= _SMALLEST_SHOWN and shown.isdisjoint(roundings):
            yield f"report.html does not show the plan's {name}, which is {money.flow(cost, 4)}."


def _are_priced(moves: pd.DataFrame) -> bool:
    return not moves.empty and bool(moves["saving"].notna().all())
