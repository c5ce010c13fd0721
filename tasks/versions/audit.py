"""Check that a version's files are what was stored, and that its inputs give its plan."""

from __future__ import annotations

import hashlib
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from basestock.errors import AuditError, BasestockError, PlanCheckError, listed
from basestock.tasks import layout, wording
from basestock.tasks.assemble import assemble
from basestock.tasks.bundle import Bundle
from basestock.tasks.check_plan import check_plan
from basestock.tasks.direct import read_summary
from basestock.tasks.files import digest
from basestock.tasks.plan import Plan
from basestock.tasks.sources import freeze
from basestock.tasks.steps import STEPS, Job, Observer, read_settings
from basestock.tasks.versions.environment import BYSTANDERS, environment
from basestock.tasks.versions.record import Record, Version, open_versions, pick, tag_name
from basestock.tasks.versions.repository import Repository
from basestock.tasks.versions.restore import copy_out


@dataclass
class Audit:
    """`reproduced` is whether recomputing gave the same bytes; None if it was not tried."""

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
    """Audit the latest version, the one named, or `every` one. Nothing stored is changed."""
    repository, versions = open_versions(Path(workspace))
    chosen, results = pick(versions, version), []
    for one in versions if every else [chosen]:
        if observer:
            observer.step(f"Auditing {one.name}")
        result = Audit(one.name)
        with tempfile.TemporaryDirectory(prefix="basestock-") as folder:
            try:
                _examine(repository, one, Path(folder), result)
            except AuditError as error:
                result.problems.append(str(error))
        if one is versions[-1] and one.found:
            _compare_working_copy(repository.workspace, one.record, result)
        result.passed = not result.problems
        results.append(result)
    if every:
        absent = set(range(1, versions[-1].number)) - {one.number for one in versions}
        problems = ["its tag is missing; in a clone, run `git fetch --tags`"]
        results += [Audit(tag_name(repository, n), problems=problems) for n in sorted(absent)]
    return results


def _examine(repository: Repository, version: Version, folder: Path, result: Audit) -> None:
    record, stored = version.record, folder / "stored"
    listings = {f"DVC's listing of {name}": file for name, file in record.folders.items()}
    result.problems += copy_out(repository, version, record.files, stored)
    result.problems += copy_out(repository, version, listings, folder / "listings")
    result.files = len(record.files)
    if result.problems:
        return
    freeze(stored)
    params = read_settings(stored)
    try:
        network = assemble(Bundle.load(stored / layout.ESTIMATED), params)
        check_plan(network, Plan.read(stored / layout.CURRENT))
        result.plan_checked = True
    except PlanCheckError as error:
        result.problems += [f"the stored plan fails its check: {p}" for p in error.problems]

    others = [
        f"{name} {was} (now {environment().get(name, 'not used')})"
        for name, was in record.environment.items()
        if name not in BYSTANDERS and environment().get(name) != was
    ]
    if others:
        result.notes.append(f"It was made under other versions: {', '.join(others)}.")
    findings = result.notes if others else result.problems
    job, result.reproduced = Job(stored, folder / "recomputed", params), False
    try:
        for step in STEPS:
            step.run(job)
    except BasestockError as error:
        findings.append(f"Its inputs now give no plan: {error}")
        return
    differing = [
        name for name, old in record.hashes("output").items() if _differs(job.root / name, old)
    ]
    result.reproduced = not differing
    if differing:
        was, now = record.plan["total_cost"], read_summary(job.root / layout.CURRENT)["total_cost"]
        findings.append(
            f"Recomputing gives other bytes in {listed(differing)}, and a cost of "
            f"{wording.number(now, 7)} against the stored {wording.number(was, 7)}."
        )


def _differs(file: Path, sha256: str) -> bool:
    return not file.is_file() or digest(file) != sha256


def _is_edited(file: Path, sha256: str) -> bool:
    """git may have checked the summary out with other line ends."""
    content = file.read_bytes()
    return all(
        hashlib.sha256(c).hexdigest() != sha256 for c in (content, content.replace(b"\r\n", b"\n"))
    )


def _compare_working_copy(workspace: Path, record: Record, result: Audit) -> None:
    """People read reports/current, so an edit there matters. A whole other plan is no edit."""
    changed = [
        name
        for name, sha256 in record.hashes("output").items()
        if (workspace / name).exists() and _is_edited(workspace / name, sha256)
    ]
    if {layout.SUMMARY_FILE, layout.REPORT_FILE} <= {Path(name).name for name in changed}:
        result.notes.append(f"{layout.CURRENT.as_posix()} holds another plan than this version.")
    else:
        result.problems += [
            f"{name} has changed in the workspace; `basestock run` puts it back" for name in changed
        ]
