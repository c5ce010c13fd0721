"""Publish a finished build as a version.

The plan that the user sees does not change until the version's git tag exists.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from filelock import FileLock

from basestock.errors import listed
from basestock.tasks.common import formatting, paths
from basestock.tasks.common.atomic_files import digest, private_folder, remove, write_file
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import read_summary
from basestock.tasks.publishing import shared_files, transaction
from basestock.tasks.publishing.dvc_commit import store_build
from basestock.tasks.publishing.new_record import new_record
from basestock.tasks.publishing.snapshot import changed_since
from basestock.tasks.publishing.unchanged import as_last_version
from basestock.tasks.publishing.unfiltered import unfiltered_copies
from basestock.tasks.versions.dvc_cache import DVC_INIT_FILES, DvcCache
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.missing import tag_warnings
from basestock.tasks.versions.record import StoredFile, read_versions


@dataclass(frozen=True)
class Publication:
    """The result of a run that ended with a version.

    Attributes:
        version: The version's name, such as "plan-0003".
        new: False if the inputs and the plan were the same as the latest version's. `version` then
            names that version.
        summary: The contents of the plan's summary.json.
        notes: Messages about the run itself, for example that an input changed while it ran.
    """

    version: str
    new: bool
    summary: dict[str, Any]
    notes: tuple[str, ...]

    def details(self) -> dict[str, Any]:
        """Return what `run --json` prints: the summary, `version`, `new_version` and `notes`."""
        facts = {"version": self.version, "new_version": self.new, "notes": list(self.notes)}
        return {**self.summary, **facts}


def run_lock(workspace: Path) -> FileLock:
    """Return the lock that lets only one run at a time work in the `workspace`.

    The operating system releases the lock when its process ends, even if the process is killed.
    """
    return FileLock(private_folder(workspace) / "run.lock")


@contextmanager
def building(workspace: Path) -> Iterator[Path]:
    """Wait for the `workspace`'s run lock, and yield the folder to build in.

    The folder is deleted afterwards, unless it holds a transaction that the next run must finish.
    """
    build = workspace / paths.BUILD
    with run_lock(workspace):
        try:
            yield build
        finally:
            if not transaction.is_pending(build):
                shutil.rmtree(build, ignore_errors=True)


def publish(
    context: StepContext, overrides: Sequence[str], flow_run: str | None = None
) -> Publication:
    """Store a finished build as a version, and bring the workspace up to date with it.

    This is safe to call again after any failure.

    Args:
        context: The run's folders and parameters. Its root is the build.
        overrides: The run's `--set` options, for the version's record.
        flow_run: The id of the Prefect flow run, for the version's record.

    Returns:
        The new version, or the latest one if nothing has changed since it was made.

    Raises:
        TransientError: DVC or git failed in a way that a retry may mend.
    """
    context.announce("Publishing the version")
    if finished := resume(context.workspace):
        return finished
    build, repository = context.root, _start_repository(context.workspace)
    versions = read_versions(repository)
    stored = store_build(repository, build, context.params, list(overrides))
    notes = _notes_on_inputs(context)
    last = versions[-1] if versions else None
    repeat = last and last.record_or_none and as_last_version(repository, context, last, stored)
    new = not repeat
    notes += unfiltered_copies(repository, stored.files, last, new)
    stored, unread = repeat or (stored, [])
    summary = read_summary(build / paths.CURRENT)
    contents = shared_files.pipeline_for_git(repository, build, repository.resolve("HEAD"))
    shared = shared_files.saved(
        build, contents | shared_files.rule_files(context.workspace, stored.pointers)
    )
    if last and repeat:
        name, message = last.name, f"Bring the workspace's files in line with {last.name}\n"
        recorded = repository.read([(last.revision, paths.RECORD.as_posix())])[0] or b""
    else:
        described = {
            path.as_posix(): StoredFile(role="pipeline", sha256=digest(shared[path]))
            for path in contents
        }
        record = new_record(
            repository, context, last, stored.files | described, stored.folders, overrides, flow_run
        )
        name, message = record.version, _message(summary, overrides)
        recorded = f"{record.model_dump_json(indent=1)}\n".encode()
    write_file(build / paths.RECORD, recorded)

    own = [paths.RECORD, *(Path(path) for path, file in stored.files.items() if not file.md5)]
    files = {
        p: repository.workspace / p for p in DVC_INIT_FILES if (context.workspace / p).exists()
    }
    files |= {path: build / path for path in own} | shared
    transaction.begin(repository, build, name, new, message, files, stored.removed, stored.pointers)
    notes += [*unread, *transaction.finish(repository, build)]
    notes += tag_warnings(repository, read_versions(repository) if new else versions)
    return Publication(name, new, summary, tuple(notes))


def resume(workspace: Path) -> Publication | None:
    """Finish and return a version that an earlier run tagged in the `workspace`, if any."""
    repository, build = Repository(workspace), workspace / paths.BUILD
    if not (version := transaction.interrupted(repository, build)):
        return None
    summary = read_summary(build / paths.CURRENT)
    return Publication(version, True, summary, transaction.finish(repository, build))


def _start_repository(workspace: Path) -> Repository:
    """Set up git and DVC if the workspace lacks them, in a way that is safe against a crash."""
    if not Repository(workspace).exists():
        start = private_folder(workspace) / "new-repository"
        remove(start)
        start.mkdir()
        Repository(start).git("init", "--quiet")
        (start / ".git").rename(workspace / ".git")
        remove(start)
    repository = Repository(workspace)
    if not (DvcCache(repository).root / ".dvc/config").exists():
        for path, content in DVC_INIT_FILES.items():
            if not (workspace / path).exists():
                write_file(workspace / path, content)
    return repository


def _notes_on_inputs(context: StepContext) -> list[str]:
    window = StepData.load_notes(context.root / paths.ESTIMATED).window
    notes = window.warnings_on(date.today()) if window else []
    if changed := changed_since(context.workspace, context.params, context.root):
        notes.append(
            f"{listed(changed)} changed during the run. The version holds the files as they were "
            "at its start; run again to plan from the new ones."
        )
    return notes


def _message(summary: dict[str, Any], overrides: Sequence[str]) -> str:
    title = f"Plan as of {summary['as_of']}" if summary["as_of"] else "Plan"
    amount = formatting.number(summary["total_cost"], 4)
    cost = f"{amount} {formatting.per_unit(summary['time_unit'])}"
    body = f"{summary['problem']} with the {summary['queue']} queue model, costing {cost}."
    return "\n".join([title, "", body, *(f"Override: {override}" for override in overrides), ""])
