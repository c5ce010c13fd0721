"""The `audit` command: check stored versions, and the workspace's copy of the latest."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from basestock.errors import BasestockError
from basestock.tasks.auditing.findings import Audit as Audit
from basestock.tasks.auditing.findings import Findings
from basestock.tasks.auditing.report import check_destination, write_report
from basestock.tasks.auditing.series import Series
from basestock.tasks.auditing.version import audit_version
from basestock.tasks.common.context import Observer
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.missing import missing_versions
from basestock.tasks.versions.off_branch import off_branch
from basestock.tasks.versions.record import (
    Version,
    find_version,
    missing_tag,
    open_versions,
    record_at_head,
    require_versions,
)
from basestock.tasks.versions.working_copy import compare_outputs


def audit(
    workspace: Path | str = ".",
    version: str | int | None = None,
    every: bool = False,
    observer: Observer | None = None,
    report: Path | str | None = None,
    require_signatures: bool = False,
) -> list[Audit]:
    """Check that stored versions are intact, and that their inputs give their plans.

    An audit checks each version's files, record, tag and signature, and its links to the versions
    beside it. It derives the estimates from the stored inputs, and plans again. With the software
    that made the version, that must give the same bytes. With any other, the version's own model
    must give the stored plan the same figures. For the latest version, the audit also checks that
    nobody has edited reports/current. Nothing that is stored is changed.

    Args:
        workspace: The folder that has the versions.
        version: A name like "plan-0003", or a number. By default it is the latest version.
        every: Whether to audit all the versions.
        observer: Receives progress reports, if given.
        report: An HTML file to write the audit's report to, whether it passes, fails or is
            stopped by an error.
        require_signatures: Whether to fail a version that has no good signature by a known key.

    Returns:
        One result for each version that was audited, and then a failed one for each missing tag. A
        failed audit raises nothing, so check `passed`.

    Raises:
        InputError: The workspace has no versions, or not the one that was asked for, or the
            report cannot be written where it was asked for, or a git filter is not set up.
    """
    workspace, versions, results = Path(workspace), list[Version](), list[Audit]()
    if report is not None:
        check_destination(Path(report), workspace.resolve())
    try:
        repository, versions = open_versions(workspace)
        require_versions(versions, str(workspace))
        series = Series(repository, versions)
        _audit_series(series, version, every, observer, require_signatures, results)
    except BasestockError as error:
        if report is not None and workspace.is_dir():
            write_report(Repository(workspace), versions, results, Path(report), str(error))
        raise
    if report is not None:
        write_report(repository, versions, results, Path(report))
    return results


def _audit_series(
    series: Series,
    version: str | int | None,
    every: bool,
    observer: Observer | None,
    require_signatures: bool,
    results: list[Audit],
) -> None:
    """Add each result to `results` as it comes, so that an error loses none of them."""
    repository, versions = series.repository, series.versions
    chosen = find_version(versions, version)
    untagged = missing_tag(record_at_head(repository), versions)
    for audited in versions if every else [chosen]:
        if observer:
            observer.step(f"Auditing {audited.name}")
        result = audit_version(series, audited, require_signatures)
        if audited is versions[-1] and audited.record_or_none and not untagged:
            Findings(result, "workspace").run(partial(_check_workspace, series))
        result.passed = not result.problems
        result.shown = result.shown if result.passed else None
        results.append(result)
    # A tag that is left behind matters whichever version is audited.
    warnings = off_branch(repository, versions)
    for warning in dict.fromkeys(warnings.values()):
        concerned = [r for r in results if warnings.get(r.version) == warning]
        (concerned or results)[-1].notes.append(warning)
    absent = set(missing_versions(repository, versions).values() if every else ())
    absent |= {untagged} if untagged and version in (None, "latest") else set()
    for name in sorted(absent):
        results.append(Audit(name))
        Findings(results[-1], "tag").fail(
            "The version's git tag is missing. If this is a clone, run `git fetch --tags`."
        )


def _check_workspace(series: Series, found: Findings) -> None:
    problems, notes = compare_outputs(series.repository.workspace, series.versions)
    found.fail_each(problems)
    found.audit.notes += notes
    if not notes:
        found.confirm("Those of the version's outputs that the workspace has are unchanged.")
    elif not problems:
        found.skip("reports/current does not hold exactly this version's files. A note says how.")
