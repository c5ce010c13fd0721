"""Bring a version's files back from git and DVC, checking every byte."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from basestock.errors import AuditError, Fault, InputError
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest
from basestock.tasks.common.sources import freeze
from basestock.tasks.versions.dvc_cache import Store
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import StoredFile, Version, open_versions, pick


def restore(
    repository: Repository, version: Version, folder: Path, wanted: Callable[[str], bool]
) -> None:
    """Write the wanted files, laid out as a workspace. Raises `AuditError`, naming each bad one."""
    files = {name: file for name, file in version.record.files.items() if wanted(name)}
    if problems := copy_out(repository, version, files, folder):
        raise AuditError("\n  ".join([f"{version.name} is damaged:", *problems]))


def copy_out(
    repository: Repository, version: Version, files: Mapping[str, StoredFile], folder: Path
) -> list[str]:
    """Write the files that can be had, and say which are missing or changed."""
    store, problems = Store(repository), []
    store.fetch(file.md5 for file in files.values() if file.md5)
    names = [name for name, file in files.items() if not file.md5]
    in_git = dict(zip(names, repository.read([(version.revision, n) for n in names]), strict=True))
    for name, file in files.items():
        copy = folder / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        where = str(store.place(file.md5)) if file.md5 else "git"
        if file.md5 and store.place(file.md5).is_file():
            shutil.copyfile(store.place(file.md5), copy)
        elif (content := in_git.get(name)) is not None:
            copy.write_bytes(content)
        else:
            remote = f", and from the remote {store.remote!r}" if file.md5 and store.remote else ""
            problems.append(f"{name} is missing from {where}{remote}")
            continue
        if digest(copy) != file.sha256:
            problems.append(f"{name} has changed in {where}")
    return problems


def export(
    workspace: Path | str, out: Path | str, version: str | int | None = None
) -> dict[str, Any]:
    """Write a version's inputs and outputs to an empty folder. Returns what `--json` prints."""
    out = Path(out)
    repository, versions = open_versions(Path(workspace))
    chosen = pick(versions, version)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError([Fault("--out", "should be a new or empty folder", value=str(out))])
    files = chosen.record.files
    with tempfile.TemporaryDirectory(prefix="basestock-") as scratch:
        folder = Path(scratch, "version")
        restore(repository, chosen, folder, lambda name: files[name].role in ("input", "output"))
        (folder / paths.RECORD).write_text(chosen.record.model_dump_json(indent=1), "utf-8")
        freeze(folder)
        shutil.copytree(folder, out, dirs_exist_ok=True)
    return {"version": chosen.name, "out": str(out), "overrides": chosen.record.overrides}
