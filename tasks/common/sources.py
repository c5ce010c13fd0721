"""Where each input is read from: the workspace, somewhere beyond it, or a snapshot's copy."""

from __future__ import annotations

import os
from pathlib import Path

from basestock.errors import Fault, InputError
from basestock.params import Inputs, Source
from basestock.tasks.common import paths

_MARK = (
    "This folder is a snapshot of a plan version. Query results, inputs from outside the\n"
    "workspace and the previous plan are read from their copies in data/. Delete this file to\n"
    "read them from their sources.\n"
)


def freeze(folder: Path) -> None:
    (folder / paths.SNAPSHOT_MARK).write_text(_MARK)


def is_frozen(folder: Path) -> bool:
    return (folder / paths.SNAPSHOT_MARK).exists()


def is_external(path: Path) -> bool:
    return path.is_absolute() or ".." in path.parts


def copy_path(table: str, source: Source) -> Path | None:
    """Where a version keeps the table, if its source is not in the workspace."""
    if source.query:
        return paths.FETCHED / f"{table}.parquet"
    if source.path and is_external(Path(source.path)):
        return (
            paths.FETCHED / table / (Path(os.path.normpath(source.path)).name.strip(".") or table)
        )
    return None


def input_paths(workspace: Path, inputs: Inputs) -> list[Path]:
    """data/raw and the configured paths beyond it. A query's path is that of its stored result."""
    found = {paths.RAW} if (workspace / paths.RAW).is_dir() else set()
    for table, source in inputs:
        if place := Path(source.path) if source.path else copy_path(table, source):
            found.add(place)
    return sorted(path for path in found if is_external(path) or not found & set(path.parents))


def refuse_if_not_pulled(workspace: Path) -> None:
    """For when no input was found: a fresh clone has only DVC's pointer to them."""
    if (workspace / f"{paths.RAW}.dvc").exists() and not (workspace / paths.RAW).exists():
        problem = "is stored by DVC and is not here; run `dvc pull`"
        raise InputError([Fault(paths.RAW.as_posix(), problem)])
