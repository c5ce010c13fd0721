"""The `basestock` command. Each command imports what it needs, so that start-up stays quick."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from basestock import __version__
from basestock.errors import BasestockError

app = typer.Typer(
    help="Decide which plant makes what, and how much stock to hold.",
    epilog="Exit status: 0 done, 2 bad input or usage, 3 no feasible plan, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Workspace = Annotated[
    Path, typer.Argument(metavar="[DIR]", help="The workspace; by default the current folder.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a parameter, like model.stock=central."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]


@contextmanager
def _expected_failures(as_json: bool = False) -> Iterator[None]:
    try:
        yield
    except (BasestockError, OSError) as cause:
        from basestock.terminal import show_failure

        error = cause if isinstance(cause, BasestockError) else BasestockError(str(cause))
        show_failure(error, as_json)
        raise typer.Exit(error.exit_status) from None


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"basestock {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    workspace: Workspace = Path(), overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Make a workspace with generated history, and run it."""
    from basestock.tasks.demo import make_demo
    from basestock.terminal import say

    with _expected_failures(as_json):
        make_demo(workspace)
    if not as_json:
        say(f"Planning a made-up electronics manufacturer, from generated files in {workspace}.\n")
    run(workspace, overrides, as_json)


@app.command()
def init(workspace: Workspace = Path(), as_json: AsJson = False) -> None:
    """Make an empty workspace with commented templates."""
    from basestock import terminal
    from basestock.tasks.scaffold import init_workspace

    with _expected_failures(as_json):
        init_workspace(workspace)
    if as_json:
        terminal.show_json({"workspace": str(workspace)})
    else:
        terminal.say(
            f"Fill in or replace the tables in {workspace / 'data/raw'}; "
            f"{workspace / 'params.yaml'} explains them.\nThen try `basestock check {workspace}`."
        )


@app.command()
def check(
    workspace: Workspace = Path(), overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Validate the inputs, and show how each file was read."""
    from basestock import terminal

    with _expected_failures(as_json), terminal.progress_line() as line:
        if line:
            line.step("Reading and checking the files")
        from basestock.tasks.inspection import check_workspace

        found = check_workspace(workspace, overrides or [])
    (terminal.show_json if as_json else terminal.show_check)(found)


@app.command()
def solve(
    workspace: Workspace = Path(),
    out: Annotated[
        Path | None, typer.Option(help="The folder for the plan; by default DIR/reports/current.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Make a plan, with no Prefect, DVC or git."""
    from basestock import terminal
    from basestock.tasks.direct import solve_workspace
    from basestock.tasks.layout import CURRENT

    with _expected_failures(as_json), terminal.progress_line() as line:
        summary = solve_workspace(workspace, out, overrides or [], line)
    if as_json:
        terminal.show_json(summary)
    else:
        terminal.show_plan(summary, out or workspace / CURRENT)


@app.command()
def run(
    workspace: Workspace = Path(), overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Make a plan in a Prefect flow, and publish it as a version."""
    from basestock import terminal
    from basestock.tasks.layout import CURRENT

    # The server still gets Prefect's log. The terminal gets our summary, and no tracebacks.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with _expected_failures(as_json), terminal.progress_line() as line:
        from basestock.flows.replan import run_workspace

        result = run_workspace(workspace, overrides or [], line)
    if as_json:
        terminal.show_json({**result.summary, "version": result.version, "new_version": result.new})
    else:
        version = result.version + ("" if result.new else " (nothing has changed since)")
        terminal.show_plan(result.summary, workspace / CURRENT, version)
        for note in result.notes:
            terminal.say(f"\n{note}")


@app.command()
def simulate(
    workspace: Workspace = Path(),
    replay: Annotated[
        bool, typer.Option("--replay", help="Use the real order history, not generated demand.")
    ] = False,
    plan: Annotated[
        Path | None,
        typer.Option(help="A plan's folder; by default DIR/reports/current, or else a new plan."),
    ] = None,
    orders: Annotated[
        int | None, typer.Option(min=1000, help="About how many order lines to simulate in all.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="By default search.seed.")] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the detailed tables.")] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Check a plan by simulation: predicted beside simulated."""
    from basestock import terminal

    with _expected_failures(as_json), terminal.progress_line() as line:
        from basestock.tasks.simulate_workspace import simulate_workspace

        result = simulate_workspace(
            workspace, overrides or [], plan, replay, orders, seed, out, line
        )
    if as_json:
        terminal.show_json(result.summary())
    else:
        terminal.show_simulation(result.summary(), out)


@app.command(hidden=True)
def stage(name: str, overrides: Overrides = None) -> None:
    """Run one stage of dvc.yaml in the current folder."""
    from basestock.tasks.direct import run_stage

    with _expected_failures():
        run_stage(Path(), name, overrides or [])


def main() -> None:
    app(prog_name="basestock")
