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

Workers = Annotated[
    int | None,
    typer.Option(min=1, help="How many local processes to use. By default, one for each core."),
]
Dask = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Run on the Dask cluster whose scheduler has this address, like tcp://host:8786.",
    ),
]


@app.command()
def scenarios(
    workspace: Workspace = Path(),
    file: Annotated[
        Path | None,
        typer.Option(help="The file that lists your scenarios. By default, DIR/scenarios.yaml."),
    ] = None,
    study: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A built-in study to run: rules, qualification, capacity, changeovers, "
            "uncertainty or all.",
        ),
    ] = None,
    draws: Annotated[
        int,
        typer.Option(min=1, help="How many sets of possible rates the uncertainty study draws."),
    ] = 20,
    out: Annotated[
        Path | None, typer.Option(help=f"The folder for the results. By default, DIR/{SCENARIOS}.")
    ] = None,
    workers: Workers = None,
    dask: Dask = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Compare what-if scenarios. If you define none, the built-in studies run."""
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
        int, typer.Option(min=1, max=600, help="How many of the latest months to test.")
    ] = 12,
    cap: Annotated[
        float,
        typer.Option(
            min=0.01,
            max=0.99,
            help="The plan is compared with usual practice, which fills the cheapest plants up "
            "to this utilisation. The cost ratio also tries 0.5, 0.7 and 0.85.",
        ),
    ] = 0.85,
    out: Annotated[
        Path | None, typer.Option(help=f"The folder for the results. By default, DIR/{BACKTEST}.")
    ] = None,
    workers: Workers = None,
    dask: Dask = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Test basestock on your own past orders.

    Each month is planned from what was known at the time, and its real orders are then replayed.
    Stock, backorders and the plants' queues carry over from month to month.
    """
    quiet_prefect()
    with showing_progress(as_json) as line:
        from basestock.flows.studies import backtest

        found = backtest(workspace, overrides or [], months, cap, out, workers, dask, line)
    terminal.show(found, as_json, show_studies.show_backtest, out or workspace / BACKTEST)
