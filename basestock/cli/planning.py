"""Commands that make a workspace, and make and check its plan."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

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
from basestock.errors import Fault, InputError
from basestock.tasks.common.paths import CURRENT

app = typer.Typer()


@app.command()
def demo(
    workspace: Workspace = Path(), overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Try basestock on a made-up manufacturer, in a new workspace."""
    from basestock.tasks.workspace.demo import make_demo

    with expected_failures(as_json):
        make_demo(workspace)
    if not as_json:
        terminal.say(
            f"Planning a made-up electronics manufacturer, from generated files in {workspace}.\n"
        )
    _publish(workspace, overrides, as_json, log=False)


@app.command()
def init(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DIR]", help="The workspace folder. By default, this folder."),
    ] = None,
    exports: Annotated[
        list[Path] | None,
        typer.Option(
            "--from",
            metavar="FILE...",
            help="Your own data files. They are copied in, and their columns are recognised.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a workspace, either empty or from your own data files."""
    # An option takes one value, so the other files after --from arrive as arguments.
    more = [path for path in paths or [] if exports and path.is_file()]
    workspace, *others = [path for path in paths or [] if path not in more] or [Path()]
    with expected_failures(as_json):
        if others:
            problem = "is a second folder, or a file that does not exist"
            raise InputError([Fault("init", problem, value=str(others[0]))])
        if exports:
            from basestock.tasks.workspace.init_from import init_from

            found = init_from(workspace, [*exports, *more])
        else:
            from basestock.tasks.workspace.init import init_workspace

            init_workspace(workspace)
            found = {"workspace": str(workspace)}
    terminal.show(found, as_json, terminal.show_init)


@app.command()
def check(
    workspace: Workspace = Path(), overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Validate the inputs, and show how each file was read."""
    with showing_progress(as_json, "Reading and checking the files"):
        from basestock.tasks.workspace.check import check_workspace

        found = check_workspace(workspace, overrides or [])
    terminal.show(found, as_json, terminal.show_check)


@app.command()
def solve(
    workspace: Workspace = Path(),
    out: Annotated[
        Path | None, typer.Option(help="The folder for the plan. By default, DIR/reports/current.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Make a plan without storing a version. This needs no Prefect, DVC or git."""
    from basestock.tasks.workspace.solve import solve_workspace

    with showing_progress(as_json) as line:
        summary = solve_workspace(workspace, out, overrides or [], line)
    terminal.show(summary, as_json, terminal.show_plan, out or workspace / CURRENT)


@app.command()
def run(
    workspace: Workspace = Path(), overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Make a plan in a Prefect flow, and publish it as a version."""
    _publish(workspace, overrides, as_json, log=True)


def _publish(workspace: Path, overrides: list[str] | None, as_json: bool, log: bool) -> None:
    quiet_prefect()
    with showing_progress(as_json, log=log) as line:
        from basestock.flows.replan import run_workspace

        result = run_workspace(workspace, overrides or [], line)
    terminal.show(result.details(), as_json, terminal.show_publication, workspace)


@app.command()
def simulate(
    workspace: Workspace = Path(),
    replay: Annotated[
        bool, typer.Option("--replay", help="Use the real order history, not generated demand.")
    ] = False,
    plan: Annotated[
        Path | None,
        typer.Option(
            help="The folder of the plan to simulate. By default, DIR/reports/current. A new "
            "plan is made instead if that has none, or if you use --set."
        ),
    ] = None,
    orders: Annotated[
        int | None, typer.Option(min=1000, help="About how many order lines to simulate in all.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="The random seed. By default, search.seed.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Write tables by stock point, class and plant to this folder."),
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a plan, and compare the results with its predictions."""
    with showing_progress(as_json) as line:
        from basestock.tasks.workspace.simulate import simulate_workspace

        result = simulate_workspace(
            workspace, overrides or [], plan, replay, orders, seed, out, line
        )
    terminal.show(result.summary(), as_json, terminal.show_simulation, out)


@app.command(hidden=True)
def stage(name: str, overrides: Overrides = None) -> None:
    """Run one stage of dvc.yaml in the current folder."""
    from basestock.tasks.workspace.stage import run_stage

    with expected_failures():
        for note in run_stage(Path(), name, overrides or []):
            terminal.say(note)
