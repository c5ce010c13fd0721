"""Replace files and folders so that a failure never leaves one half written."""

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

# These constants are from the C library. macOS calls the second one RENAME_SWAP.
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def digest(file: Path, algorithm: str = "sha256") -> str:
    """Return the hash of a `file` in hexadecimal, using the named hashlib `algorithm`."""
    with file.open("rb") as stream:
        hasher = hashlib.new(algorithm, usedforsecurity=False)
        return hashlib.file_digest(stream, lambda: hasher).hexdigest()


def files_under(root: Path, path: Path) -> list[str]:
    """List the file at `path`, or every file in that folder, sorted and relative to `root`."""
    found = [root / path, *(root / path).rglob("*")]
    return sorted(file.relative_to(root).as_posix() for file in found if file.is_file())


@contextmanager
def scratch(workspace: Path) -> Iterator[Path]:
    """Yield a temporary folder in the `workspace`, so that its files can be moved by renaming."""
    with tempfile.TemporaryDirectory(prefix="stage-", dir=private_folder(workspace)) as folder:
        yield Path(folder)


def private_folder(workspace: Path) -> Path:
    """Return the `workspace`'s .basestock folder, creating it if needed. git ignores it."""
    folder = workspace / SCRATCH
    folder.mkdir(exist_ok=True)
    if not (folder / ".gitignore").exists() or not (folder / ".gitignore").stat().st_size:
        (folder / ".gitignore").write_text("*\n")
    return folder


def remove(path: Path) -> None:
    """Delete the file, link or folder at `path`, if there is one."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def flush(file: Path) -> None:
    """Wait until the `file` is on disk, so that it survives a power cut."""
    if os.name == "posix":  # Windows can flush a file only while it is open for writing.
        with file.open("rb") as stream:
            os.fsync(stream.fileno())


@contextmanager
def _replacing(file: Path) -> Iterator[Path]:
    """Yield a path to write a draft to, and then rename the draft over `file`."""
    file = file.resolve()
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{file.name}.new")
    yield draft
    flush(draft)
    draft.replace(file)


def write_file(file: Path, content: bytes) -> None:
    """Write `content` to a `file` atomically: a reader sees all of the old file or the new one."""
    with _replacing(file) as draft:
        draft.write_bytes(content)


def copy_file(source: Path, file: Path) -> None:
    """Copy `source` to `file` atomically: a reader sees all of the old file or the new one."""
    with _replacing(file) as draft:
        shutil.copyfile(source, draft)


def link_file(source: Path | str, file: Path | str) -> None:
    """Make `file` a hard link to `source`, or a copy if the disk has no hard links.

    Use this only for a file that will not be edited, since an edit would show under both names.
    """
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).unlink(missing_ok=True)
    try:
        os.link(source, file)
    except OSError:
        shutil.copyfile(source, file)


def replace_folder(source: Path, folder: Path, keep_others: bool = False) -> None:
    """Replace a folder with a copy of another, atomically. This is safe to repeat after a crash.

    On a disk that cannot exchange two folders, it takes two renames, and the folder is briefly
    absent between them.

    Args:
        source: The folder to copy.
        folder: The folder to replace or create.
        keep_others: Whether to keep the subfolders of `folder`, and its files that `source` lacks.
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
    """Swap two folders in one system call. Return False if the system or the disk cannot."""
    if sys.platform == "win32":
        return False
    system, a, b = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(system, "renameat2"):
        return bool(system.renameat2(_AT_FDCWD, a, _AT_FDCWD, b, _RENAME_EXCHANGE) == 0)
    return hasattr(system, "renamex_np") and system.renamex_np(a, b, _RENAME_EXCHANGE) == 0


@contextmanager
def swapped_in(source: Path, target: Path, paths: Iterable[Path]) -> Iterator[None]:
    """Move files into place, and move the old ones back if a move or the `with` block fails.

    Args:
        source: The root that holds the new files.
        target: The root to move them to. It must be on the same disk as `source`.
        paths: The files or folders, relative to both roots. One that `source` lacks is removed from
            `target`.
    """
    backups = Path(tempfile.mkdtemp(prefix="replaced-", dir=source))
    done: list[tuple[Path, Path]] = []
    try:
        for number, path in enumerate(paths):
            place, old = target / path, backups / str(number)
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
    """Copy all of the files in `folder` into `out`, or none. Other files in `out` are kept."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".basestock-", dir=out) as staging:
        shutil.copytree(folder, staging, dirs_exist_ok=True)
        with swapped_in(Path(staging), out, [Path(file.name) for file in sorted(folder.iterdir())]):
            pass
