"""Tell whether a flow run's process is still alive, by a lock that dies with it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from basestock.tasks.common.atomic_files import private_folder


@contextmanager
def alive(workspace: Path, run: str) -> Iterator[None]:
    """Show that the flow `run` with this id is at work on a `workspace`, inside the block."""
    file = _file(workspace, run)
    try:
        with FileLock(file):
            yield
    finally:
        file.unlink(missing_ok=True)


def is_alive(workspace: Path, run: str) -> bool:
    """Return whether a process is inside `alive` for this `workspace` and `run`."""
    file = _file(workspace, run)
    try:
        with FileLock(file, timeout=0):
            file.unlink(missing_ok=True)
    except Timeout:
        return True
    return False


def _file(workspace: Path, run: str) -> Path:
    return private_folder(workspace) / f"flow-run-{run}.lock"
