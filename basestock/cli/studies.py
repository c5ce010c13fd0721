"""The commands that make and compare many plans: `scenarios` and `backtest`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from basestock.cli import show_studies, terminal
from basestock.cli.options import (
    AsJson,
    Overrides,
    Workspace,
    quiet_prefect,
    showing_progress,
)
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
    quiet_prefect()
    with showing_progress(as_json) as line:
        from basestock.flows.studies import scenarios

        found = scenarios(
            workspace, overrides or [], file, study or [], draws, out, workers, dask, line
        )
    terminal.show(found, as_json, show_studies.show_comparison, out or workspace / SCENARIOS)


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
    quiet_prefect()
    with showing_progress(as_json) as line:
        from basestock.flows.studies import backtest

        found = backtest(workspace, overrides or [], months, cap, out, workers, dask, line)
    terminal.show(found, as_json, show_studies.show_backtest, out or workspace / BACKTEST)
