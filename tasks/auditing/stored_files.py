"""Restore a version's files, and check them against the record and against DVC's own lists."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from basestock.errors import counted
from basestock.tasks.auditing.findings import Findings
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest
from basestock.tasks.publishing.dvc_pipeline import DVC_FILE, LOCK_FILE, own_stages
from basestock.tasks.versions.dvc_cache import DvcCache
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Record, Role, Version
from basestock.tasks.versions.restore import copy_out, summed_up

_WRITTEN = (*paths.DERIVED, paths.CURRENT, paths.SETTINGS)
_ALWAYS = (Path("params.yaml"), paths.SETTINGS, DVC_FILE, LOCK_FILE)
_LISTING = "DVC's listing of {}"


def check_files(repository: Repository, version: Version, folder: Path, found: Findings) -> None:
    """Copy a version's files into an empty folder, and check every one.

    Args:
        repository: The workspace's repository.
        version: The version.
        folder: Receives the files, laid out as in a workspace.
        found: Receives the findings.
    """
    record, beside = version.record, folder.with_name("listings")
    listings = {_LISTING.format(name): file for name, file in record.folders.items()}
    found.audit.files = len(record.files)
    problems = copy_out(repository, version, record.files, folder)
    problems += copy_out(repository, version, listings, beside)
    found.fail_each(summed_up(problems, DvcCache(repository)))
    found.fail_each(
        f"{path.as_posix()} is missing from the record"
        for path in _ALWAYS
        if path.as_posix() not in record.files
    )
    if found.results:
        return
    for files, place in ((record.files, folder), (listings, beside)):
        for name, file in files.items():
            if file.md5 and digest(place / name, "md5") != file.md5.removesuffix(".dir"):
                found.fail(f"{name} is not the file that DVC stored under its name")
            if file.role not in (_roles(name) if place is folder else ("pipeline",)):
                found.fail(f"The record gives {name} the wrong role, {file.role!r}")
    found.fail_each(_against_dvc(record, folder, beside))
    found.confirm(f"All {counted(len(record.files), 'file')} match.")


def _roles(name: str) -> tuple[Role, ...]:
    """Return the roles that a file of this `name` may have."""
    path = Path(name)
    if path.is_relative_to(paths.CURRENT):
        return ("output",)
    if any(map(path.is_relative_to, paths.DERIVED)) and not path.is_relative_to(paths.PREVIOUS):
        return ("derived",)
    if path in (DVC_FILE, LOCK_FILE):
        return ("pipeline",)
    return ("pipeline", "input") if path.suffix == ".dvc" else ("input",)


def _against_dvc(record: Record, folder: Path, listings: Path) -> Iterator[str]:
    """Yield each way in which the record differs from dvc.lock, the pointers and the listings."""
    listed: set[str] = set()
    for source, name, md5 in _named_by_dvc(record, folder):
        entries = {name: md5}
        if md5.endswith(".dir"):
            if name not in record.folders or record.folders[name].md5 != md5:
                yield f"The folder {name} is not the one that {source} lists"
                continue
            listed.add(name)
            rows = json.loads((listings / _LISTING.format(name)).read_bytes())
            entries = {f"{name}/{row['relpath']}": row["md5"] for row in rows}
        for entry, wanted in entries.items():
            listed.add(entry)
            if entry not in record.files:
                yield f"{entry} is missing from the record, although {source} lists it"
            elif (record.files[entry].md5 or digest(folder / entry, "md5")) != wanted:
                yield f"{entry} is not the file that {source} lists"
    # An input may be kept in git, or be hidden from DVC by .dvcignore.
    written = [name for name in record.files if any(map(Path(name).is_relative_to, _WRITTEN))]
    for name in (*written, *record.folders):
        if name not in listed:
            yield f"{name} is in the record, but DVC does not list it"


def _named_by_dvc(record: Record, folder: Path) -> Iterator[tuple[str, str, str]]:
    """Yield the DVC file, the path and the MD5 hash of all that a run has had DVC store."""
    for stage in own_stages(_load(folder / LOCK_FILE)).values():
        for out in stage["outs"]:
            yield LOCK_FILE.name, out["path"], out["md5"]
    for name, file in record.files.items():
        if name.endswith(".dvc") and file.role == "pipeline":
            for out in _load(folder / name)["outs"]:
                path = (PurePosixPath(name).parent / out["path"]).as_posix()
                inside = any(other.startswith(f"{path}/") for other in record.files)
                # A folder that the user added to DVC is stored file by file, with no listing.
                if out.get("hash") == "md5" and (path in record.folders or not inside):
                    yield name, path, out["md5"]


def _load(file: Path) -> Any:
    return yaml.load(file.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
