"""Where each input is read from: the workspace, a place outside it, or a snapshot's copy."""

from __future__ import annotations

import os
from fnmatch import fnmatchcase
from pathlib import Path

from basestock.errors import Fault, InputError
from basestock.params import Inputs, Source
from basestock.tasks.common import paths

_MARK = (
    "This folder is a snapshot of a plan version. Query results, inputs from outside the\n"
    "workspace and the previous plan are read from their copies in data/. Delete this file to\n"
    "read them from their sources.\n"
)
# What file browsers, spreadsheets, editors and Python leave in a folder, as .dvcignore names it.
LITTER = (
    *("~$*", ".~lock.*", ".DS_Store", "._*", "Thumbs.db", "[Dd]esktop.ini"),
    *(".*.sw?", "__pycache__", ".ipynb_checkpoints"),
)


def is_litter(name: str) -> bool:
    """Return whether a file or folder of this `name` is a program's by-product, and never data."""
    return any(fnmatchcase(name, pattern) for pattern in LITTER)


def mark_as_snapshot(folder: Path) -> None:
    """Mark a `folder` as a snapshot, so that steps read its copies and not the original sources."""
    (folder / paths.SNAPSHOT_MARK).write_text(_MARK)


def is_snapshot(folder: Path) -> bool:
    """Return whether `mark_as_snapshot` has marked the `folder` as a snapshot."""
    return (folder / paths.SNAPSHOT_MARK).exists()


def is_external(path: Path) -> bool:
    """Return whether an input's `path` may lead outside the workspace."""
    return path.is_absolute() or ".." in path.parts


def copy_path(table: str, source: Source) -> Path | None:
    """Return where a version keeps its copy of a query's result or of an outside file.

    Args:
        table: The name of the input table.
        source: Where params.yaml says that the table comes from.

    Returns:
        A path under data/fetched, or None if the source is inside the workspace.
    """
    if source.query:
        return paths.FETCHED / f"{table}.parquet"
    if source.path and is_external(Path(source.path)):
        return (
            paths.FETCHED / table / (Path(os.path.normpath(source.path)).name.strip(".") or table)
        )
    return None


def input_paths(workspace: Path, inputs: Inputs) -> list[Path]:
    """List the files and folders that a run reads its inputs from.

    Args:
        workspace: The folder that relative paths start from.
        inputs: The `inputs` section of params.yaml.

    Returns:
        data/raw if it exists, and each configured path that is not inside another. For a query, the
        path is that of its stored result.
    """
    found = {paths.RAW} if (workspace / paths.RAW).is_dir() else set()
    for table, source in inputs:
        if place := Path(source.path) if source.path else copy_path(table, source):
            found.add(place)
    return sorted(path for path in found if is_external(path) or not found & set(path.parents))


def refuse_if_not_pulled(workspace: Path) -> None:
    """Raise `InputError` if the `workspace` has DVC's pointer to data/raw, but not the folder.

    That is the state of a fresh clone. Call this when no input was found.
    """
    if (workspace / f"{paths.RAW}.dvc").exists() and not (workspace / paths.RAW).exists():
        problem = "is stored in DVC, but is not in this folder yet. To fetch it, run `dvc pull`"
        raise InputError([Fault(paths.RAW.as_posix(), problem)])
