"""The all-or-nothing part of publishing.

A journal in the build says what is to be done. Creating the tag is the one step that decides:
before it the build can be thrown away, and after it every step can be repeated until all are done.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from pydantic import BaseModel

from basestock.errors import BasestockError, InputError, TransientError
from basestock.params import PARAMS_FILE
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import copy_file, remove, replace_folder, write_file
from basestock.tasks.publishing import dvc_pipeline
from basestock.tasks.versions.git import Repository

_JOURNAL, _LOCKING, _INDEX, _SHARED = "journal.json", "locking", "index", "shared"
_GIT_SECONDS = 3  # git holds a lock for far less than this


class _Journal(BaseModel):
    version: str
    new: bool
    message: str
    parent: str | None
    commit: str
    entries: dict[str, str | None]
    pointers: list[Path]


def shared_files(workspace: Path, build: Path, pointers: Sequence[Path]) -> dict[Path, Path]:
    """The files that also hold the user's own stages and rules, with ours merged into them."""
    merged = {
        name: dvc_pipeline.merge(workspace, build, name)
        for name in (dvc_pipeline.DVC_FILE, dvc_pipeline.LOCK_FILE)
    }
    ignored: dict[Path, list[bytes]] = defaultdict(list)
    for path in (
        *paths.DERIVED,
        paths.SCENARIOS,
        paths.BACKTEST,
        *(pointer.with_suffix("") for pointer in pointers),
    ):
        ignored[path.parent].append(dvc_pipeline.ignore_rule(path.name))
    for name in paths.OUTPUT_FILES:
        if name != paths.SUMMARY_FILE:
            ignored[paths.CURRENT.parent].append(f"/{paths.CURRENT.name}/{name}".encode())
    for folder, rules in ignored.items():
        file = folder / ".gitignore"
        old = (workspace / file).read_bytes() if (workspace / file).exists() else b""
        new = [rule + b"\n" for rule in rules if rule not in old.splitlines()]
        merged[file] = old + b"\n" * bool(new and old and not old.endswith(b"\n")) + b"".join(new)
    places = {path: build / _SHARED / str(number) for number, path in enumerate(merged)}
    for path, content in merged.items():
        write_file(places[path], content)
    return places


def begin(
    repository: Repository,
    build: Path,
    version: str,
    new: bool,
    message: str,
    files: Mapping[Path, Path],
    gone: Sequence[str],
    pointers: Sequence[Path],
) -> None:
    """Commit `files`, given as their place in the workspace and their source; and tag them."""
    blobs = repository.store([source.resolve() for source in files.values()])
    entries: dict[str, str | None] = {repository.prefix + name: None for name in gone}
    entries |= {repository.prefix + p.as_posix(): b for p, b in zip(files, blobs, strict=True)}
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
            tag = "tag", "--annotate", "--file=-", version, commit
            repository.git(*repository.identity, *tag, feed=message)


def is_pending(build: Path) -> bool:
    return (build / _JOURNAL).exists()


def interrupted(repository: Repository, build: Path) -> str | None:
    """The new version that an earlier attempt tagged, and did not finish showing."""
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
    """Show the version in the workspace, on the branch and in the index. Returns notes."""
    journal = _Journal.model_validate_json((build / _JOURNAL).read_bytes())
    try:
        notes = _install(repository.workspace, build, journal.pointers)
        if repository.is_merging():
            notes.append("A merge or rebase is under way, so the version is on no branch.")
        else:
            _advance(repository, build, journal)
            if journal.new and not repository.ask("symbolic-ref", "--quiet", "HEAD"):
                notes.append("git has no branch checked out, so the version is on none.")
        (build / _JOURNAL).unlink()
    except (OSError, BasestockError) as error:
        raise TransientError(
            f"{journal.version} is stored, but the workspace could not be brought up to date "
            f"({error}). The next run will finish that."
        ) from None
    return tuple(notes)


def _install(workspace: Path, build: Path, pointers: Sequence[Path]) -> list[str]:
    replace_folder(build / paths.CURRENT, workspace / paths.CURRENT, keep_others=True)
    for path in (*paths.DERIVED, paths.FETCHED):
        if (build / path).exists():
            replace_folder(build / path, workspace / path)
        elif (workspace / f"{path}.dvc").exists():
            remove(workspace / path)
            remove(workspace / f"{path}.dvc")
    for path in (paths.RECORD, paths.SETTINGS, *pointers):
        copy_file(build / path, workspace / path)
    for path, source in shared_files(workspace, build, pointers).items():
        copy_file(source, workspace / path)

    file = workspace / PARAMS_FILE
    try:
        loadable = dvc_pipeline.params_for_dvc(workspace)
    except InputError:  # it is being edited, and the next run will say what is wrong
        return []
    if file.exists() and file.read_bytes() == loadable:
        return []
    write_file(file, loadable)
    return [f"{PARAMS_FILE} was saved as DVC needs it, with dates in quotes; it means the same."]


def _advance(repository: Repository, build: Path, journal: _Journal) -> None:
    head, commit = repository.resolve("HEAD"), journal.commit
    if head != journal.parent:
        commit = repository.commit(head, journal.entries, journal.message, build / _INDEX)
    with _taking_locks(build):
        repository.stage(journal.entries)
    if commit != head:
        with _taking_locks(build):
            repository.git("update-ref", "-m", journal.version, "HEAD", commit, head or "")


@contextmanager
def _taking_locks(build: Path) -> Iterator[None]:
    """The mark outlasts a kill, and tells the next run which of git's lock files are ours."""
    (build / _LOCKING).touch()
    try:
        yield
    finally:
        (build / _LOCKING).unlink()


def _free_our_locks(repository: Repository, build: Path, version: str) -> None:
    if not (build / _LOCKING).exists():
        return
    since = (build / _LOCKING).stat().st_mtime
    branch = repository.ask("symbolic-ref", "--quiet", "HEAD") or "HEAD"
    names = ("index", "HEAD", branch, f"refs/tags/{version}")
    for lock in repository.inner_files(*(f"{name}.lock" for name in names)):
        while lock.exists() and time.time() < since + _GIT_SECONDS:
            time.sleep(0.05)  # the dead run's git may yet finish
        if lock.exists() and 0 <= lock.stat().st_mtime - since <= _GIT_SECONDS:
            lock.unlink()
    (build / _LOCKING).unlink()
