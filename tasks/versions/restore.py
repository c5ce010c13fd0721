"""Read a version's files back from git and DVC, and check each one against its hash."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from basestock.errors import AuditError, Fault, InputError
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest
from basestock.tasks.common.sources import mark_as_snapshot
from basestock.tasks.versions.dvc_cache import DvcCache
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.installation import requirements_text
from basestock.tasks.versions.record import StoredFile, Version, find_version, open_versions

_MOST_NAMED = 3  # missing files


def restore(
    repository: Repository, version: Version, folder: Path, wanted: Callable[[str], bool]
) -> None:
    """Write some of a version's files into a folder, laid out as in a workspace.

    Args:
        repository: The workspace's git repository.
        version: The version to read.
        folder: The folder to write into.
        wanted: Says, for a file's path, whether to write that file.

    Raises:
        AuditError: A wanted file is missing or has changed. The message names every such file.
    """
    files = {name: file for name, file in version.record.files.items() if wanted(name)}
    if problems := copy_out(repository, version, files, folder):
        raise AuditError(
            "\n  ".join([f"{version.name} is damaged:", *summed_up(problems, DvcCache(repository))])
        )


def copy_out(
    repository: Repository, version: Version, files: Mapping[str, StoredFile], folder: Path
) -> list[str]:
    """Copy files out of git and DVC's cache, fetching from the remote any that the cache lacks.

    Args:
        repository: The workspace's git repository.
        version: The version that the files belong to.
        files: The files to copy, by the path that each gets in `folder`.
        folder: The folder to write into.

    Returns:
        One message for each file that is missing or does not match its hash.
    """
    cache, problems = DvcCache(repository), []
    cache.fetch(file.md5 for file in files.values() if file.md5)
    names = [name for name, file in files.items() if not file.md5]
    in_git = dict(zip(names, repository.read([(version.revision, n) for n in names]), strict=True))
    for name, file in files.items():
        copy = folder / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        where = str(cache.path_of(file.md5)) if file.md5 else "git"
        if file.md5 and cache.path_of(file.md5).is_file():
            shutil.copyfile(cache.path_of(file.md5), copy)
        elif (content := in_git.get(name)) is not None:
            copy.write_bytes(content)
        else:
            remote = f", and from the remote {cache.remote!r}" if file.md5 and cache.remote else ""
            problems.append(f"{name} is missing from {where}{remote}")
            continue
        if digest(copy) != file.sha256:
            problems.append(f"{name} has changed in {where}")
    return problems


def summed_up(problems: list[str], cache: DvcCache) -> list[str]:
    """Put one line in place of the `problems` that name a file which the `cache` lacks, if many."""
    others = [text for text in problems if f" is missing from {cache.folder}" not in text]
    if (count := len(problems) - len(others)) <= _MOST_NAMED:
        return problems
    where, remedy = "no DVC remote is set here", "Set one with `dvc remote add --default NAME URL`"
    if cache.remote:
        where, remedy = f"from the remote {cache.remote!r}", "Check that this is the right remote"
    return [
        f"{count:,} of the version's files are missing from DVC's cache, and {where}. {remedy}, "
        "have `basestock push` run where the version was made, and try again.",
        *others,
    ]


def export(
    workspace: Path | str, out: Path | str, version: str | int | None = None
) -> dict[str, Any]:
    """Write a version's inputs and outputs into a folder, after checking their hashes.

    The folder becomes a workspace of its own. Solving it with the returned `overrides` makes the
    plan again. Its version-requirements.txt lists the software that gives the same bytes.

    Args:
        workspace: The folder that has the version.
        out: A new or empty folder.
        version: A name like "plan-0003", or a number. By default it is the latest version.

    Returns:
        What `export --json` prints: the `version`'s name, `out`, and the `overrides` of its run.

    Raises:
        InputError: The version does not exist, or `out` is not a new or empty folder.
        AuditError: A stored file is missing or damaged. Nothing is written to `out`.
    """
    out = Path(out)
    repository, versions = open_versions(Path(workspace))
    chosen = find_version(versions, version)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError([Fault("--out", "should be a new or empty folder", value=str(out))])
    files = chosen.record.files
    with tempfile.TemporaryDirectory(prefix="basestock-") as scratch:
        folder = Path(scratch, "version")
        restore(repository, chosen, folder, lambda name: files[name].role in ("input", "output"))
        (folder / paths.RECORD).write_bytes(chosen.text)
        (folder / paths.REQUIREMENTS).write_bytes(requirements_text(chosen.record).encode())
        mark_as_snapshot(folder)
        shutil.copytree(folder, out, dirs_exist_ok=True)
    return {"version": chosen.name, "out": str(out), "overrides": chosen.record.overrides}
