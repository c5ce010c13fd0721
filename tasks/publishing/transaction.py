"""The transaction that publishes a version completely or not at all.

`begin` writes a journal into the build, and then creates the version's git tag. The tag is the
commit point. After a crash before it, the build is thrown away. After a crash later on, the next
run repeats `finish`, whose every step is safe to repeat.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from pydantic import BaseModel

from basestock.errors import BasestockError, InputError, TransientError
from basestock.params import PARAMS_FILE
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import copy_file, remove, replace_folder, write_file
from basestock.tasks.common.optional_files import left_over
from basestock.tasks.publishing import dvc_pipeline, shared_files
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.git_attributes import write_blobs

_JOURNAL, _LOCKING, _INDEX = "journal.json", "locking", "index"
_GIT_SECONDS = 3  # git holds a lock for far less time than this.


class _Journal(BaseModel):
    """What `finish` needs to know, saved before the tag is created."""

    version: str
    new: bool
    message: str
    parent: str | None
    commit: str
    entries: dict[str, str | None]
    pointers: list[Path]


def begin(
    repository: Repository,
    build: Path,
    version: str,
    new: bool,
    message: str,
    files: Mapping[Path, Path],
    removed: Sequence[str],
    pointers: Sequence[Path],
) -> None:
    """Make the version's git commit, write the journal, and create the tag.

    No branch has the commit until `finish` has run.

    Args:
        repository: The workspace's git repository.
        build: The folder in which the run was built.
        version: The name of the tag.
        new: Whether to create the tag. It is False if the version exists already.
        message: The message of the commit and of the tag.
        files: For each path in the workspace, the file whose bytes are committed under that path.
        removed: The paths in the workspace that the commit removes.
        pointers: The .dvc files that `finish` copies into the workspace.
    """
    entries: dict[str, str | None] = {repository.prefix + name: None for name in removed}
    entries |= _entries(repository, files)
    parent = repository.resolve("HEAD")
    commit = repository.commit(parent, entries, message, build / _INDEX)
    journal = _Journal(
        version=version,
        new=new,
        message=message,
        parent=parent,
        commit=commit,
        entries=entries,
        pointers=list(pointers),
    )
    write_file(build / _JOURNAL, journal.model_dump_json().encode())
    if new:
        with _taking_locks(build):
            repository.tag(version, commit, message)


def is_pending(build: Path) -> bool:
    """Return whether the `build` holds the journal of a transaction that has not finished."""
    return (build / _JOURNAL).exists()


def interrupted(repository: Repository, build: Path) -> str | None:
    """Find out whether an earlier transaction got as far as creating its tag.

    If it did not, its journal is deleted. Any git lock that it left is removed in either case.

    Args:
        repository: The workspace's git repository.
        build: The folder in which the earlier run was built.

    Returns:
        The name of the version that `finish` still has to complete, or None.
    """
    if not is_pending(build):
        return None
    journal = _Journal.model_validate_json((build / _JOURNAL).read_bytes())
    if repository.exists():
        _free_our_locks(repository, build, journal.version)
        tagged = repository.resolve(f"refs/tags/{journal.version}^{{commit}}")
        if journal.new and tagged == journal.commit:
            return journal.version
    (build / _JOURNAL).unlink()
    return None


def finish(repository: Repository, build: Path) -> tuple[str, ...]:
    """Bring the workspace's files, git's index and the branch up to date with the version.

    Args:
        repository: The workspace's git repository.
        build: The folder that holds the version's files and the journal.

    Returns:
        Notes for the user, for example that the version is on no branch.

    Raises:
        TransientError: A step failed. The version is stored, and the next run will finish it.
    """
    journal = _Journal.model_validate_json((build / _JOURNAL).read_bytes())
    try:
        notes = _install(repository.workspace, build, journal.pointers)
        if repository.is_merging():
            notes.append(
                "The version is stored and tagged. It was not added to your git branch, because "
                "a merge or rebase is under way."
            )
        else:
            _advance_branch(repository, build, journal)
            if journal.new and not repository.try_git("symbolic-ref", "--quiet", "HEAD"):
                notes.append(
                    "The version is stored and tagged. It is not on a git branch, because no "
                    "branch is checked out."
                )
        (build / _JOURNAL).unlink()
    except (OSError, BasestockError) as error:
        raise TransientError(
            f"{journal.version} is stored, but the workspace could not be brought up to date "
            f"({error}). The next run will finish updating it."
        ) from None
    return tuple(notes)


def _entries(repository: Repository, files: Mapping[Path, Path]) -> dict[str, str]:
    blobs = write_blobs(repository, {p.as_posix(): file.resolve() for p, file in files.items()})
    return {repository.prefix + path: blob for path, blob in blobs.items()}


def _install(workspace: Path, build: Path, pointers: Sequence[Path]) -> list[str]:
    """Copy the version's files into the workspace, and return notes for the user."""
    # These go first, so that a crash cannot leave an old release list beside the new plan.
    for old in left_over(workspace / paths.CURRENT, dvc_pipeline.optional_files(build)):
        remove(workspace / paths.CURRENT / old)
    replace_folder(build / paths.CURRENT, workspace / paths.CURRENT, keep_others=True)
    for path in (*paths.DERIVED, paths.FETCHED):
        if (build / path).exists():
            replace_folder(build / path, workspace / path)
        elif (workspace / f"{path}.dvc").exists():
            remove(workspace / path)
            remove(workspace / f"{path}.dvc")
    for path in (paths.RECORD, paths.SETTINGS, *pointers):
        copy_file(build / path, workspace / path)
    for path, content in shared_files.for_the_workspace(workspace, build, pointers).items():
        if not (workspace / path).exists() or (workspace / path).read_bytes() != content:
            write_file(workspace / path, content)

    file = workspace / PARAMS_FILE
    try:
        loadable = dvc_pipeline.params_for_dvc(workspace)
    except InputError:  # Someone is editing the file. The next run will report any fault.
        return []
    if file.exists() and file.read_bytes() == loadable:
        return []
    write_file(file, loadable)
    return [
        f"{PARAMS_FILE} was saved in the form that DVC needs: as UTF-8, with dates in quotes. "
        "Your settings have not changed."
    ]


def _advance_branch(repository: Repository, build: Path, journal: _Journal) -> None:
    """Move the branch to the version's commit. If the branch has moved, commit on top of it."""
    head, commit = repository.resolve("HEAD"), journal.commit
    committed = shared_files.pipeline_for_git(repository, build, journal.parent)

    def entries_over(revision: str | None) -> dict[str, str | None]:
        """Return the version's entries, with the user's stages as they are at `revision`."""
        merged = shared_files.pipeline_for_git(repository, build, revision)
        if merged == committed:
            return journal.entries
        return journal.entries | _entries(repository, shared_files.saved(build, merged))

    if head != journal.parent:
        commit = repository.commit(head, entries_over(head), journal.message, build / _INDEX)
    staged = entries_over("")
    with _taking_locks(build):
        repository.stage(staged)
    if commit != head:
        with _taking_locks(build):
            repository.git("update-ref", "-m", journal.version, "HEAD", commit, head or "")


@contextmanager
def _taking_locks(build: Path) -> Iterator[None]:
    """Keep a marker file in the build while a git command holds locks.

    If the process is killed, the marker stays. Its time then tells the next run which of git's lock
    files were left by basestock.
    """
    (build / _LOCKING).touch()
    try:
        yield
    finally:
        (build / _LOCKING).unlink()


def _free_our_locks(repository: Repository, build: Path, version: str) -> None:
    """Remove the git locks that a killed run left behind, but none that another program holds."""
    if not (build / _LOCKING).exists():
        return
    since = (build / _LOCKING).stat().st_mtime
    branch = repository.try_git("symbolic-ref", "--quiet", "HEAD") or "HEAD"
    names = ("index", "HEAD", branch, f"refs/tags/{version}")
    for lock in repository.git_paths(*(f"{name}.lock" for name in names)):
        while lock.exists() and time.time() < since + _GIT_SECONDS:
            time.sleep(0.05)  # The git process that the killed run started may still finish.
        if lock.exists() and 0 <= lock.stat().st_mtime - since <= _GIT_SECONDS:
            lock.unlink()
    (build / _LOCKING).unlink()
