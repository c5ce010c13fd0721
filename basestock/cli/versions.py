"""Commands on stored versions."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from basestock.cli import show_versions, terminal
from basestock.cli.options import AsJson, Workspace, expected_failures, showing_progress
from basestock.errors import AuditError, Fault, InputError, listed

app = typer.Typer()

_NAMING = "Give a name like plan-0003, or a number. By default, the latest."
Version = Annotated[
    str | None, typer.Option("--version", metavar="V", help=f"The version. {_NAMING}")
]


@app.command()
def history(workspace: Workspace = Path(), as_json: AsJson = False) -> None:
    """List the versions, oldest first."""
    from basestock.tasks.versions.advice import about_history
    from basestock.tasks.versions.record import history

    with expected_failures(as_json):
        found, note = history(workspace), about_history(workspace)
    terminal.show(found, as_json, show_versions.show_history)
    if note:
        terminal.say(note, error=as_json)


@app.command()
def diff(
    workspace: Workspace = Path(),
    old: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="V",
            help="The version to compare from. By default, the one before --to.",
        ),
    ] = None,
    new: Annotated[
        str | None, typer.Option("--to", metavar="V", help=f"The version to compare to. {_NAMING}")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare two versions, and explain the change in cost."""
    from basestock.tasks.versions.diff import diff

    with expected_failures(as_json):
        found = diff(workspace, old, new)
    terminal.show(found, as_json, show_versions.show_diff)


@app.command()
def export(
    out: Annotated[Path, typer.Option(help="The folder to write to. It must be new or empty.")],
    workspace: Workspace = Path(),
    version: Version = None,
    as_json: AsJson = False,
) -> None:
    """Copy a version's inputs and outputs into a folder."""
    from basestock.tasks.versions.advice import has_other_software
    from basestock.tasks.versions.restore import export

    with expected_failures(as_json):
        other_software = has_other_software(workspace, version)
        found = export(workspace, out, version)
    terminal.show(found, as_json, show_versions.show_export, out, other_software)


@app.command()
def audit(
    workspace: Workspace = Path(),
    version: Version = None,
    every: Annotated[bool, typer.Option("--all", help="Audit every version.")] = False,
    as_json: AsJson = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a report for your files, as an HTML page."),
    ] = None,
    require_signatures: Annotated[
        bool,
        typer.Option(
            "--require-signatures", help="Fail a version without a good signature by a known key."
        ),
    ] = False,
) -> None:
    """Check that a version is intact, and gives the same plan again."""
    from basestock.tasks.workspace.audit import audit

    with showing_progress(as_json) as line:
        if every and version:
            raise InputError([Fault("--all", "cannot be used together with --version")])
        results = audit(workspace, version, every, line, report, require_signatures)
    passed = all(result.passed for result in results)
    if as_json:
        terminal.show_json({"passed": passed, "versions": [asdict(result) for result in results]})
    else:
        show_versions.show_audits(results, report)
    if not passed:
        raise typer.Exit(AuditError.exit_status)


@app.command()
def push(workspace: Workspace = Path(), as_json: AsJson = False) -> None:
    """Send all versions to the DVC remote, and check them there."""
    from basestock.tasks.versions.advice import is_dvc_config_committed
    from basestock.tasks.versions.push import push

    with expected_failures(as_json):
        result = push(workspace)
        if result.incomplete:
            raise AuditError(
                f"Some files of {listed(result.incomplete)} are missing or damaged, both in DVC's "
                "cache and on the remote. Every other file was sent. Run `basestock audit --all` "
                "to see which files are affected."
            )
        committed = is_dvc_config_committed(workspace)
    terminal.show(asdict(result), as_json, show_versions.show_push, committed)
