"""Put finished files in place without ever losing the ones that were there."""

from __future__ import annotations

import ctypes
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from basestock.tasks.common.paths import SCRATCH

_HERE, _SWAP = -100, 2  # AT_FDCWD; and RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS


def digest(file: Path, algorithm: str = "sha256") -> str:
    with file.open("rb") as stream:
        hasher = hashlib.new(algorithm, usedforsecurity=False)
        return hashlib.file_digest(stream, lambda: hasher).hexdigest()


def files_under(root: Path, path: Path) -> list[str]:
    """A file, or those in a folder, named from `root`."""
    found = [root / path, *(root / path).rglob("*")]
    return sorted(file.relative_to(root).as_posix() for file in found if file.is_file())


@contextmanager
def scratch(workspace: Path) -> Iterator[Path]:
    """A temporary folder on the workspace's own disk, so that moves out of it are renames."""
    with tempfile.TemporaryDirectory(prefix="stage-", dir=private_folder(workspace)) as folder:
        yield Path(folder)


def private_folder(workspace: Path) -> Path:
    folder = workspace / SCRATCH
    folder.mkdir(exist_ok=True)
    if not (folder / ".gitignore").exists() or not (folder / ".gitignore").stat().st_size:
        (folder / ".gitignore").write_text("*\n")
    return folder


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def flush(file: Path) -> None:
    if os.name == "posix":  # Windows flushes only what is open for writing
        with file.open("rb") as stream:
            os.fsync(stream.fileno())


@contextmanager
def _replacing(file: Path) -> Iterator[Path]:
    file = file.resolve()
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{file.name}.new")
    yield draft
    flush(draft)
    draft.replace(file)


def write_file(file: Path, content: bytes) -> None:
    """A reader, or a crash, finds the old file or the new one."""
    with _replacing(file) as draft:
        draft.write_bytes(content)


def copy_file(source: Path, file: Path) -> None:
    with _replacing(file) as draft:
        shutil.copyfile(source, draft)


def link_file(source: Path | str, file: Path | str) -> None:
    """A second name for a file that will not be edited, or a copy where the disk has no links."""
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).unlink(missing_ok=True)
    try:
        os.link(source, file)
    except OSError:
        shutil.copyfile(source, file)


def replace_folder(source: Path, folder: Path, keep_others: bool = False) -> None:
    """Make the folder a copy of `source`, in one step. Safe to repeat after a crash.

    On a disk that cannot exchange two folders it takes two, and the folder is briefly absent.
    """
    folder = folder.resolve()
    draft, old = (folder.with_name(f".{folder.name}.{end}") for end in ("new", "old"))
    if old.exists() and not folder.exists():
        old.rename(folder)
    remove(draft)
    remove(old)
    shutil.copytree(source, draft, copy_function=link_file)
    if not folder.exists():
        draft.rename(folder)
        return
    for other in folder.iterdir() if keep_others else ():
        if other.is_dir() and not other.is_symlink():
            shutil.copytree(other, draft / other.name, symlinks=True, copy_function=link_file)
        elif not (source / other.name).exists():
            shutil.copy2(other, draft / other.name, follow_symlinks=False)
    if _exchange(draft, folder):
        remove(draft)
    else:
        folder.rename(old)
        draft.rename(folder)
        remove(old)


def _exchange(first: Path, second: Path) -> bool:
    if sys.platform == "win32":
        return False
    system, a, b = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(system, "renameat2"):
        return bool(system.renameat2(_HERE, a, _HERE, b, _SWAP) == 0)
    return hasattr(system, "renamex_np") and system.renamex_np(a, b, _SWAP) == 0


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
