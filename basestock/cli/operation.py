"""Commands for unattended runs."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from basestock.cli import terminal
from basestock.cli.options import (
    AsJson,
    Overrides,
    Workspace,
    expected_failures,
    quiet_prefect,
    showing_progress,
)

app = typer.Typer()


@app.command()
def serve(
    workspace: Workspace = Path(),
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            help="The port for a local Prefect server. By default, 4200 or else a free port.",
        ),
    ] = None,
    ui: Annotated[bool, typer.Option("--ui", help="Serve Prefect's web pages too.")] = False,
    work_pool: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Have the workers of this Prefect work pool do the runs."
        ),
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Replan on a schedule and on triggers. By default, the schedule is monthly."""

    def ready(found: dict[str, Any]) -> None:
        terminal.show(found, as_json, terminal.show_serving, workspace)
        for note in () if as_json else found["notes"]:
            terminal.say(f"\n{note}")
        sys.stdout.flush()

    with expected_failures(as_json):
        from basestock.flows.serve import serve

        serve(workspace, overrides or [], port, ui, work_pool, ready)


@app.command()
def trigger(
    workspace: Workspace = Path(),
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for the run to end, and exit with its status.")
    ] = False,
    timeout: Annotated[
        float | None,
        typer.Option(
            min=0,
            metavar="SECONDS",
            help="Wait for the run, but no longer than this. The run itself is not stopped.",
        ),
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Start a run of the deployment that `serve` registered."""
    quiet_prefect()
    with showing_progress(as_json, "Waiting for the run" if wait else "Starting a run"):
        from basestock.flows.trigger import trigger

        found = trigger(workspace, overrides or [], wait or timeout is not None, timeout)
    if found.get("exit_status"):
        terminal.show_failure(found, as_json)
        raise typer.Exit(found["exit_status"])
    if as_json:
        terminal.show_json(found)
    elif "version" in found:
        terminal.show_publication(found, workspace)
    else:
        terminal.say(f"Started the run {found['flow_run']} of {found['deployment']}.")
