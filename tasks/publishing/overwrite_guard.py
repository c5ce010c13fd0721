"""Protect a user's files that lie in the folders which a run replaces."""

from __future__ import annotations

from pathlib import Path

from basestock.errors import Fault, InputError
from basestock.tasks.common import paths
from basestock.tasks.common.sources import is_litter
from basestock.tasks.common.tables import TABLES

_PREVIOUS = {paths.ORIGIN_FILE, *paths.PREVIOUS_FILES}


def refuse_to_replace_foreign_files(workspace: Path) -> None:
    """Raise `InputError`, naming the user's files in the `workspace` that a run would replace."""
    foreign = []
    for folder in (*paths.DERIVED, paths.FETCHED):
        names = {file.name for file in (workspace / folder).glob("[!.]*")}
        names = {name for name in names if not is_litter(name)}
        if folder == paths.FETCHED:
            ours = {name for name in names if Path(name).stem in (*TABLES, "ignored")}
        elif folder == paths.PREVIOUS:
            ours = _PREVIOUS if paths.ORIGIN_FILE in names else set()
        else:
            tables = {name for name in names if name.endswith(".parquet")}
            ours = {"notes.json", *tables} if "notes.json" in names else set()
        foreign += [folder / name for name in sorted(names - ours)]
    settings = workspace / paths.SETTINGS
    if settings.is_file() and b"basestock" not in settings.read_bytes():
        foreign.append(paths.SETTINGS)
    if foreign:
        problem = (
            "is where a run writes its own files, so a run would delete it. Nothing was changed. "
            "Move it to another folder"
        )
        raise InputError(Fault(path.as_posix(), problem) for path in foreign)
