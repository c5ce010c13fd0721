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
from basestock.tasks.common.sources import freeze
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import read_summary
from basestock.tasks.planning.checker import check_plan
from basestock.tasks.planning.network import assemble
from basestock.tasks.planning.plan import Plan
from basestock.tasks.steps import STEPS
from basestock.tasks.versions.environment import BYSTANDERS, environment
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import (
    Version,
    checked_out,
    open_versions,
    pick,
    tag_name,
    untagged,
)
from basestock.tasks.versions.restore import copy_out
from basestock.tasks.versions.working_copy import compare_outputs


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
    newest = untagged(checked_out(repository), versions)
    for one in versions if every else [chosen]:
        if observer:
            observer.step(f"Auditing {one.name}")
        result = Audit(one.name)
        with tempfile.TemporaryDirectory(prefix="basestock-") as folder:
            try:
                _examine(repository, one, Path(folder), result)
            except AuditError as error:
                result.problems.append(str(error))
        if one is versions[-1] and one.found and not newest:
            problems, notes = compare_outputs(repository.workspace, versions)
            result.problems += problems
            result.notes += notes
        result.passed = not result.problems
        results.append(result)
    gaps = set(range(1, versions[-1].number)) - {one.number for one in versions}
    absent = {tag_name(repository, number) for number in gaps if every}
    absent |= {newest} if newest and version in (None, "latest") else set()
    problems = ["its tag is missing; in a clone, run `git fetch --tags`"]
    return results + [Audit(name, problems=problems) for name in sorted(absent)]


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
        network = assemble(StepData.load(stored / paths.ESTIMATED), params)
        check_plan(network, Plan.read(stored / paths.CURRENT))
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
    context, result.reproduced = StepContext(stored, folder / "recomputed", params), False
    try:
        for step in STEPS:
            step.run(context)
    except BasestockError as error:
        findings.append(f"Its inputs now give no plan: {error}")
        return
    differing = [
        name for name, old in record.hashes("output").items() if _differs(context.root / name, old)
    ]
    result.reproduced = not differing
    if differing:
        was, now = (
            record.plan["total_cost"],
            read_summary(context.root / paths.CURRENT)["total_cost"],
        )
        findings.append(
            f"Recomputing gives other bytes in {listed(differing)}, and a cost of "
            f"{formatting.number(now, 7)} against the stored {formatting.number(was, 7)}."
        )


def _differs(file: Path, sha256: str) -> bool:
    return not file.is_file() or digest(file) != sha256
