"""Remember a plan that was written over a version's, so that an audit does not call it an edit."""

from __future__ import annotations

from pathlib import Path

from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest, private_folder, write_file

_MARK = "unpublished"


def mark_unpublished(workspace: Path) -> None:
    if (workspace / paths.RECORD).exists():
        write_file(private_folder(workspace) / _MARK, _listing(workspace))


def is_unpublished(workspace: Path) -> bool:
    mark = workspace / paths.SCRATCH / _MARK
    return mark.is_file() and mark.read_bytes() == _listing(workspace)


def _listing(workspace: Path) -> bytes:
    files = (workspace / paths.CURRENT / name for name in paths.OUTPUT_FILES)
    return "".join(f"{digest(file)}\n" for file in files if file.is_file()).encode()
