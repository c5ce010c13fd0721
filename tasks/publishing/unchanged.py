"""Tell whether a build only repeats the last version, and so needs no version of its own."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from basestock.errors import AuditError, listed
from basestock.params import PARAMS_FILE
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import copy_file, remove, scratch
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.sources import input_paths, is_litter
from basestock.tasks.common.summary import read_summary
from basestock.tasks.publishing import dvc_pipeline
from basestock.tasks.publishing.dvc_commit import StoredBuild
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import StoredFile, Version
from basestock.tasks.versions.restore import restore

_SUMMARY = (paths.CURRENT / paths.SUMMARY_FILE).as_posix()
# These outputs repeat the plan's warnings, one of which names the files that no table reads.
_WITH_WARNINGS = {
    (paths.CURRENT / name).as_posix()
    for name in (paths.SUMMARY_FILE, paths.REPORT_FILE, paths.WORKBOOK_FILE)
}


def as_last_version(
    repository: Repository, context: StepContext, last: Version, stored: StoredBuild
) -> tuple[StoredBuild, list[str]] | None:
    """Find out whether a build has the last version's plan, made from the same inputs.

    Three kinds of change do not count: one to a file that no table reads, the line endings that git
    gave an input on checkout, and a comment or schedule in params.yaml. If such a change shows in
    what DVC stores, the version's own files are put into the build, since only they are kept.

    Args:
        repository: The workspace's git repository.
        context: The run's folders and parameters. Its root is the build.
        last: The latest version, whose record must be intact.
        stored: The build's files.

    Returns:
        The files to bring the workspace in line with, and notes for the user. It is None if the
        build needs a new version.
    """
    was, now, build = last.record.files, stored.files, context.root
    changed = {n for n in {*was, *now} if _hash(was.get(n)) != _hash(now.get(n))} - {PARAMS_FILE}
    inputs, outputs = (
        {name for name in changed if (was | now)[name].role == role} for role in ("input", "output")
    )
    if not inputs:
        return None if outputs else (stored, [])
    excused = _WITH_WARNINGS if any(name not in was or name not in now for name in inputs) else ()
    tables = [name for name in _under(changed, paths.INGESTED) if name.endswith(".parquet")]
    if outputs.difference(excused) or tables or _under(inputs, paths.SETTINGS, paths.PREVIOUS):
        return None
    inputs = {
        n for n in inputs if not _same_but_for_line_endings(build / n, was.get(n), now.get(n))
    }
    if inputs & _files_read(context) or not _same_figures(repository, last, build):
        return None

    notes = []
    copies = _under(inputs, paths.FETCHED / "ignored")
    if unread := sorted(n for n in inputs if n not in copies and not is_litter(Path(n).name)):
        notes.append(
            f"No table is read from {listed(unread)}, so the change there makes no new version. To "
            "use a file, name it after its table, or set that table's path under inputs."
        )
    if not outputs and not any((was | now)[name].md5 for name in inputs):
        return stored, notes
    adopted = _adopt(repository, context, last, stored)
    return (adopted, notes) if adopted else None


def _hash(file: StoredFile | None) -> str | None:
    return file.sha256 if file else None


def _under(names: Iterable[str], *places: Path) -> list[str]:
    return [name for name in names if any(map(Path(name).is_relative_to, places))]


def _same_but_for_line_endings(file: Path, was: StoredFile | None, now: StoredFile | None) -> bool:
    if not was or not now or was.md5 or now.md5:  # DVC, unlike git, never changes a line ending.
        return False
    unix = file.read_bytes().replace(b"\r\n", b"\n")
    forms = unix, unix.replace(b"\n", b"\r\n")
    return any(hashlib.sha256(form).hexdigest() == was.sha256 for form in forms)


def _files_read(context: StepContext) -> set[str]:
    from basestock.tasks.reading.discovery import TableFinder

    finder = TableFinder(context.root, requery=False)
    places = [
        place for table, source in context.params.inputs for place in finder.find(table, source)
    ]
    files = [file for place in places for file in place.files.values() if file]
    return {file.relative_to(context.root).as_posix() for file in files}


def _same_figures(repository: Repository, last: Version, build: Path) -> bool:
    try:
        old = json.loads(repository.read([(last.revision, _SUMMARY)])[0] or b"")
    except ValueError:
        return False
    return {**old, "warnings": []} == {**read_summary(build / paths.CURRENT), "warnings": []}


def _adopt(
    repository: Repository, context: StepContext, last: Version, stored: StoredBuild
) -> StoredBuild | None:
    """Put the last version's own files into the build. Return None if that cannot be done."""
    build, fetched = context.root, f"{paths.FETCHED.as_posix()}.dvc"
    places = {f"{path.as_posix()}.dvc" for path in input_paths(build, context.params.inputs)}
    if (places - {fetched}) & (set(last.record.files) ^ set(stored.files)):
        return None  # An input has moved between git and DVC.
    folders = (*paths.DERIVED, paths.FETCHED, paths.CURRENT)
    pointers = sorted((places | {fetched}) & set(last.record.files))
    names = {*_under(last.record.files, *folders), *pointers}
    lock = dvc_pipeline.LOCK_FILE
    with scratch(repository.workspace) as copy:
        try:
            restore(repository, last, copy, {*names, lock.as_posix()}.__contains__)
        except AuditError:
            return None
        document = dvc_pipeline.load(copy, lock)
        configure = dvc_pipeline.load(build, lock)["stages"][dvc_pipeline.CONFIGURE]
        document["stages"] = dvc_pipeline.own_stages(document) | {dvc_pipeline.CONFIGURE: configure}
        (build / lock).write_bytes(dvc_pipeline.dump(lock, document))
        remove(build / paths.FETCHED)
        for name in names:
            copy_file(copy / name, build / name)
    files = {name: last.record.files[name] for name in names}
    files |= {name: stored.files[name] for name in (PARAMS_FILE, paths.SETTINGS.as_posix())}
    return replace(stored, files=files, pointers=list(map(Path, pointers)), removed=[])
