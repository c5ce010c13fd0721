"""Check that a version's files are what was stored, and that its inputs give its plan."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from basestock.errors import AuditError, BasestockError, PlanCheckError, listed
from basestock.tasks.common import formatting, paths
from basestock.tasks.common.atomic_files import digest
from basestock.tasks.common.context import Observer, StepContext
from basestock.tasks.common.settings_file import read_settings
from basestock.tasks.common.sources import mark_as_snapshot
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import read_summary
from basestock.tasks.planning.checker import check_plan
from basestock.tasks.planning.from_tables import as_planned
from basestock.tasks.planning.network import assemble
from basestock.tasks.planning.plan import Plan
from basestock.tasks.steps import STEPS
from basestock.tasks.versions.environment import ORCHESTRATION_LIBRARIES, environment
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import (
    Version,
    find_version,
    missing_tag,
    open_versions,
    record_at_head,
    tag_name,
)
from basestock.tasks.versions.restore import copy_out
from basestock.tasks.versions.working_copy import compare_outputs


@dataclass
class Audit:
    """The result of auditing one version.

    Attributes:
        version: The version's name.
        passed: Whether the audit found no problems.
        files: The number of stored files that were checked against their hashes.
        plan_checked: Whether the independent checker found the stored plan feasible at its stated
            cost.
        reproduced: Whether planning again from the stored inputs gave the same bytes. It is None if
            the audit did not get that far.
        problems: The reasons why the audit failed.
        notes: Findings that do not fail the audit.
    """

    version: str
    passed: bool = False
    files: int = 0
    plan_checked: bool = False
    reproduced: bool | None = None
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def audit(
    workspace: Path | str = ".",
    version: str | int | None = None,
    every: bool = False,
    observer: Observer | None = None,
) -> list[Audit]:
    """Check that stored versions are intact, and that their inputs give their plans.

    An audit checks each stored file against its hash, runs the independent checker on the plan, and
    plans again from the stored inputs. A different result fails the audit only if the code, the
    libraries and the kind of machine are those that made the version. Otherwise it is a note. For
    the latest version, the audit also checks that nobody has edited reports/current. Nothing that
    is stored is changed.

    Args:
        workspace: The folder that has the versions.
        version: A name like "plan-0003", or a number. By default it is the latest version.
        every: Whether to audit all the versions.
        observer: Receives progress reports, if given.

    Returns:
        One result for each version that was audited, and then a failed one for each missing tag. A
        failed audit raises nothing, so check `passed`.

    Raises:
        InputError: The workspace has no versions, or not the one that was asked for.
    """
    repository, versions = open_versions(Path(workspace))
    chosen, results = find_version(versions, version), []
    untagged = missing_tag(record_at_head(repository), versions)
    for audited in versions if every else [chosen]:
        if observer:
            observer.step(f"Auditing {audited.name}")
        result = Audit(audited.name)
        with tempfile.TemporaryDirectory(prefix="basestock-") as folder:
            try:
                _audit_version(repository, audited, Path(folder), result)
            except AuditError as error:
                result.problems.append(str(error))
        if audited is versions[-1] and audited.record_or_none and not untagged:
            problems, notes = compare_outputs(repository.workspace, versions)
            result.problems += problems
            result.notes += notes
        result.passed = not result.problems
        results.append(result)
    gaps = set(range(1, versions[-1].number)) - {audited.number for audited in versions}
    absent = {tag_name(repository, number) for number in gaps if every}
    absent |= {untagged} if untagged and version in (None, "latest") else set()
    problems = ["The version's git tag is missing. If this is a clone, run `git fetch --tags`."]
    return results + [Audit(name, problems=problems) for name in sorted(absent)]


def _audit_version(repository: Repository, version: Version, folder: Path, result: Audit) -> None:
    """Audit one version in an empty `folder`, and record the findings in `result`."""
    record, stored = version.record, folder / "stored"
    listings = {f"DVC's listing of {name}": file for name, file in record.folders.items()}
    result.problems += copy_out(repository, version, record.files, stored)
    result.problems += copy_out(repository, version, listings, folder / "listings")
    result.files = len(record.files)
    if result.problems:
        return
    mark_as_snapshot(stored)
    params = read_settings(stored)
    try:
        network = assemble(StepData.load(stored / paths.ESTIMATED), params)
        plan = Plan.read(stored / paths.CURRENT)
        check_plan(as_planned(network, plan), plan)
        result.plan_checked = True
    except PlanCheckError as error:
        result.problems += [f"The stored plan fails its check: {p}" for p in error.problems]

    differences = [
        f"{name} {was} (now {environment().get(name, 'not used')})"
        for name, was in record.environment.items()
        if name not in ORCHESTRATION_LIBRARIES and environment().get(name) != was
    ]
    if differences:
        result.notes.append(
            "This version was made with other software or hardware, so recomputing it may give a "
            f"different result. It used {', '.join(differences)}."
        )
    # Other libraries may change a last digit, so under them a difference is only a note.
    findings = result.notes if differences else result.problems
    context, result.reproduced = StepContext(stored, folder / "recomputed", params), False
    try:
        for step in STEPS:
            step.run(context)
    except BasestockError as error:
        findings.append(f"Recomputing the plan from the stored inputs failed: {error}")
        return
    differing = [
        name for name, old in record.hashes("output").items() if _differs(context.root / name, old)
    ]
    result.reproduced = not differing
    if differing:
        was = record.plan["total_cost"]
        now = read_summary(context.root / paths.CURRENT)["total_cost"]
        findings.append(
            f"Recomputing the plan gives different contents for {listed(differing)}. The "
            f"recomputed cost is {formatting.number(now, 7)}, and the stored cost is "
            f"{formatting.number(was, 7)}."
        )


def _differs(file: Path, sha256: str) -> bool:
    return not file.is_file() or digest(file) != sha256
