"""Commands that make many plans."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from basestock.cli.options import AsJson, Overrides, Workspace, expected_failures, quiet_prefect
from basestock.tasks.common.formatting import level, number, per_unit, percent, signed
from basestock.tasks.common.paths import BACKTEST, SCENARIOS

app = typer.Typer()

Workers = Annotated[int | None, typer.Option(min=1, help="Local processes; by default one a core.")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, like tcp://host:8786.")
]


@app.command()
def scenarios(
    workspace: Workspace = Path(),
    file: Annotated[
        Path | None, typer.Option(help="Named what-ifs; by default DIR/scenarios.yaml.")
    ] = None,
    study: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="rules, qualification, capacity, uncertainty or all."),
    ] = None,
    draws: Annotated[int, typer.Option(min=1, help="For the study of uncertainty.")] = 20,
    out: Annotated[Path | None, typer.Option(help=f"By default DIR/{SCENARIOS}.")] = None,
    workers: Workers = None,
    dask: Dask = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Compare what-ifs: your own, or with none given, the built-in studies."""
    from basestock.cli import terminal

    quiet_prefect()
    with expected_failures(as_json), terminal.progress_line() as line:
        from basestock.flows.studies import scenarios

        found = scenarios(
            workspace, overrides or [], file, study or [], draws, out, workers, dask, line
        )
    if as_json:
        terminal.show_json(found)
    else:
        _show_comparison(found)
        terminal.say(f"\nThe chart is in {(out or workspace / SCENARIOS) / 'scenarios.html'}.")


def _show_comparison(found: Mapping[str, Any]) -> None:
    from basestock.cli import terminal

    rows = [
        [row["scenario"], row["message"].splitlines()[0]]
        if row["message"]
        else [
            row["scenario"],
            number(row["total_cost"], 4),
            signed(row["change"]),
            percent(row["fill_rate"]),
            percent(row["peak_utilisation"]),
            level(row["products_moved"]),
            percent(row["gap"], 2),
        ]
        for row in found["scenarios"]
        if row["study"] != "uncertainty"
    ]
    cost = f"Cost {per_unit(found['time_unit'])}"
    header = ["Scenario", cost, "Change", "Fill rate", "Top load", "Moved", "Gap"]
    terminal.show_table(header, rows, right=range(1, 7))
    for answers in found["findings"].values():
        terminal.say("\n" + "\n".join(answers))


@app.command()
def backtest(
    workspace: Workspace = Path(),
    months: Annotated[
        int, typer.Option(min=1, max=600, help="How many of the latest months.")
    ] = 12,
    cap: Annotated[
        float, typer.Option(min=0.01, max=0.99, help="The utilisation cap of usual practice.")
    ] = 0.85,
    out: Annotated[Path | None, typer.Option(help=f"By default DIR/{BACKTEST}.")] = None,
    workers: Workers = None,
    dask: Dask = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Plan each past month from what was known then, and replay its real orders."""
    from basestock.cli import terminal

    quiet_prefect()
    with expected_failures(as_json), terminal.progress_line() as line:
        from basestock.flows.studies import backtest

        found = backtest(workspace, overrides or [], months, cap, out, workers, dask, line)
    if as_json:
        terminal.show_json(found)
        return
    rows = [
        [
            row["policy"],
            level(row["months"]),
            number(row["total_cost"], 4),
            number(row["holding_cost"] + row["backorder_cost"]),
            percent(row["promised"]),
            percent(row["planned_fill_rate"]),
            level(row["moves"]),
        ]
        for row in found["totals"]
    ]
    header = ["Policy", "Months", "Cost", "Of it stock", "Fill rate promised", "Achieved", "Moves"]
    terminal.show_table(header, rows, right=range(1, 7))
    page = (out or workspace / BACKTEST) / "backtest.html"
    terminal.say("\n" + "\n".join([*found["findings"], f"Each month is in {page}."]))
