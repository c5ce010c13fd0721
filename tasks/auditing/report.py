"""Write an audit's report: one HTML page that can be printed and filed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from basestock.errors import Fault, InputError
from basestock.tasks.auditing import comparison, pricing
from basestock.tasks.auditing.findings import CHECKS, SHOWN, Audit
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import write_file
from basestock.tasks.reporting.pages import Page
from basestock.tasks.versions.environment import environment
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Version

_NOT_REACHED = {"result": "not checked", "detail": "The audit did not get this far."}
_NOT_THE_LATEST = {"result": "does not apply", "detail": "This is only for the latest version."}


def check_destination(file: Path, workspace: Path) -> None:
    """Raise `InputError` unless a report in this `file` harms nothing in the `workspace`."""
    problem = None
    if file.suffix.lower() not in (".html", ".htm") or file.is_dir():
        problem = "should be the name of an HTML file, such as audit.html"
    elif any(file.resolve().is_relative_to(workspace / own) for own in (paths.CURRENT, "data")):
        problem = "is among the plan's own files. Choose a place outside data and reports/current"
    if problem:
        raise InputError([Fault("--report", problem, value=str(file))])


def write_report(
    repository: Repository,
    versions: Sequence[Version],
    results: Sequence[Audit],
    file: Path,
    stopped: str = "",
) -> None:
    """Write the `results` of auditing a `repository`'s `versions` to the HTML `file`.

    If an error ended the audit early, `stopped` is its message.
    """
    records = {version.name: version.record_or_none for version in versions}
    page = Page().render(
        "audit.html",
        workspace=repository.workspace.name,
        time=datetime.now(UTC),
        auditor=repository.author(),
        software=environment(),
        stopped=stopped,
        tagged=len(versions),
        untagged=sum(result.version not in records for result in results),
        failed=[result.version for result in results if not result.passed],
        audits=[
            {"result": result, "record": records.get(result.version), "checks": _checks(result)}
            for result in results
        ],
        shown=SHOWN,
        comparison=comparison,
        pricing=pricing,
    )
    write_file(file, page.encode())


def _checks(result: Audit) -> list[dict[str, Any]]:
    """List every check with its findings, including those that were not run."""
    rows: list[dict[str, Any]] = []
    for name, claim in CHECKS.items():
        why = _NOT_THE_LATEST if name == "workspace" and result.record_sha256 else _NOT_REACHED
        found = [check for check in result.checks if check.name == name]
        found.sort(key=lambda check: ("failed", "passed", "not checked").index(check.result))
        rows.append({"name": name, "claim": claim, "found": [*map(asdict, found)] or [why]})
    return rows
