"""Put finished files in place without ever losing the ones that were there."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from basestock.tasks.layout import SCRATCH


@contextmanager
def scratch(workspace: Path) -> Iterator[Path]:
    """A temporary folder on the workspace's own disk, so that moves out of it are renames."""
    with tempfile.TemporaryDirectory(prefix="build-", dir=private_folder(workspace)) as folder:
        yield Path(folder)


def private_folder(workspace: Path) -> Path:
    folder = workspace / SCRATCH
    folder.mkdir(exist_ok=True)
    (folder / ".gitignore").write_text("*\n")
    return folder


@contextmanager
def swapped_in(source: Path, target: Path, paths: Iterable[Path]) -> Iterator[None]:
    """Move `paths` from one root to another; if anything fails, move the old ones back.

    Both roots must be on one disk. A path that `source` lacks is removed from `target`.
    """
    attic = Path(tempfile.mkdtemp(prefix="replaced-", dir=source))
    done: list[tuple[Path, Path]] = []
    try:
        for number, path in enumerate(paths):
            place, old = target / path, attic / str(number)
            place.parent.mkdir(parents=True, exist_ok=True)
            if place.exists():
                place.rename(old)
            done.append((place, old))
            if (source / path).exists():
                (source / path).rename(place)
        yield
    except BaseException:
        for place, old in reversed(done):
            if place.exists():
                place.rename(old.with_suffix(".new"))
            if old.exists():
                old.rename(place)
        raise


def copy_into(folder: Path, out: Path) -> None:
    """Copy a folder's files into `out`, all or none, and leave other files there alone."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".basestock-", dir=out) as staging:
        shutil.copytree(folder, staging, dirs_exist_ok=True)
        with swapped_in(Path(staging), out, [Path(file.name) for file in sorted(folder.iterdir())]):
            pass
