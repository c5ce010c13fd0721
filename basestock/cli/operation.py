"""Commands for unattended runs."""

from __future__ import annotations

import sys
import tempfile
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
from basestock.tasks.common.paths import CURRENT, REPORT_FILE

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


@app.command()
def run_from_git(
    url: Annotated[str, typer.Argument(metavar="URL", help="The git repository, without a login.")],
    branch: Annotated[
        str, typer.Option(help="The branch to plan from and push to. By default, the repository's.")
    ] = "",
    folder: Annotated[
        str, typer.Option(help="The workspace's path in the repository. By default, the top.")
    ] = "",
    remote: Annotated[
        str, typer.Option(help="The DVC remote's name or URL. By default, the repository's.")
    ] = "",
    name: Annotated[str, typer.Option(help="What Prefect's events call the workspace.")] = "",
    secret: Annotated[
        list[str] | None,
        typer.Option(
            metavar="VARIABLE=BLOCK",
            help="Set an environment variable from a Prefect Secret block. You can repeat this.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for a copy of the plan.")] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Clone a workspace, plan it, and push the version to the DVC remote and to git."""
    quiet_prefect()
    with tempfile.TemporaryDirectory(prefix="basestock-") as scratch:
        with showing_progress(as_json) as line:
            from basestock.flows import from_git
            from basestock.tasks.workers.source import GitSource
            from basestock.tasks.workspace.solve import replace_plan

            source, files = GitSource(url, branch, folder, remote, name), Path(scratch, CURRENT)
            secrets = dict(pair.partition("=")[::2] for pair in secret or [])
            if out:  # a folder that cannot be made should stop the run before it publishes
                out.mkdir(parents=True, exist_ok=True)
            result = from_git.run_from_git(source, overrides or [], secrets, line, files)
            if out:
                replace_plan(files, out)
        more = {"Report": str(out / REPORT_FILE) if out else from_git.fetch_report(source, result)}
        if result.summary.get("in_batches"):
            more["Batches"] = (
                "the reorder points and batch sizes are in stock.csv, beside the report"
            )
        terminal.show(result.details(), as_json, terminal.show_publication, Path(scratch), more)
