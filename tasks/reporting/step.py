"""Write a solved plan's files: the tables, summary.json, report.html and plan.xlsx."""

from __future__ import annotations

from pathlib import Path

from basestock.params import Params
from basestock.tasks.common.paths import (
    ERP_FILE,
    OPTIONAL_FILES,
    OUTPUT_TABLES,
    REPORT_FILE,
    SUMMARY_FILE,
    WORKBOOK_FILE,
)
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.text_files import write_json, write_table
from basestock.tasks.erp.rules import reordering_rules
from basestock.tasks.erp.table import erp_table
from basestock.tasks.reporting.actions import find_actions
from basestock.tasks.reporting.final_warnings import final_warnings
from basestock.tasks.reporting.plan_page import plan_page
from basestock.tasks.reporting.ranked_warnings import rank_warnings
from basestock.tasks.reporting.workbook import write_workbook


def write_report(
    plan: StepData,
    previous: Previous | None,
    folder: Path,
    params: Params,
    released: StepData,
) -> None:
    """Write all the output files of a plan.

    Args:
        plan: The tables and notes of the `solve` and `explain` steps, with the estimates'
            `forecast`, `past` and `lines` tables, the forecast's `ordered` and the plants'
            `working_days`.
        previous: The previous published plan, or None if there is none.
        folder: The existing folder that receives the files.
        params: The workspace's settings, of which `outputs` is used.
        released: The result of the `release` step, whose tables, figures and warnings join the
            plan's.
    """
    plan = _with_release(plan, released)
    # demand.csv describes the window, so it has neither the forecast nor the dormant products.
    demand = plan.tables["demand"].drop(columns="planned_rate")
    outputs, summary = params.outputs, plan.notes.summary
    warnings = [*final_warnings(plan, previous), *summary["warnings"]]
    ranked = rank_warnings(warnings, plan.notes.reach, plan.tables)
    summary = summary | {"warnings": [warning.text for warning in ranked]}
    summary |= {"period": outputs.period, "currency": outputs.currency}
    for name in ("promised_fill_rate", "replayed_fill_rate"):
        summary[f"last_{name}"] = next(iter(plan.tables["score"][name].dropna()), None)
    notes = plan.notes.model_copy(update={"summary": summary})
    plan = StepData(plan.tables | {"demand": demand[demand["rate"] > 0]}, notes)
    rules = plan.tables["rules"] = reordering_rules(plan, previous)
    plan.tables["erp"] = erp_table(rules, plan.tables["working_days"], outputs.erp)
    write_table(plan.tables["erp"], folder / ERP_FILE)
    for name in OUTPUT_TABLES:
        write_table(plan.tables[name], folder / f"{name}.csv")
    for file in (folder / name for name in OPTIONAL_FILES):
        if file.stem in plan.tables:
            write_table(plan.tables[file.stem], file)
    write_json(summary, folder / SUMMARY_FILE)
    actions = find_actions(plan, previous)
    (folder / REPORT_FILE).write_bytes(plan_page(plan, previous, actions, ranked).encode())
    write_workbook(plan, actions.table, folder / WORKBOOK_FILE)


def _with_release(plan: StepData, released: StepData) -> StepData:
    """Add the release step's tables and warnings to the plan, and put its figures last."""
    notes, more = plan.notes, released.notes
    own = {"warnings": [*notes.summary["warnings"], *more.warnings], "alarms": notes.alarms}
    update = {"summary": notes.summary | own | more.summary, "reach": notes.reach | more.reach}
    return StepData(plan.tables | released.tables, notes.model_copy(update=update))
