"""Find the files that may hold each table."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from basestock.errors import InputError
from basestock.params import Source
from basestock.tasks.common.paths import RAW
from basestock.tasks.common.sources import copy_path, is_frozen
from basestock.tasks.reading.formats.detection import (
    SUFFIXES,
    WORKBOOK_SUFFIXES,
    is_workbook,
    read_bytes,
)
from basestock.tasks.reading.formats.workbook import Workbook


@dataclass(frozen=True)
class Place:
    """A file or folder, with its files by the names that messages give them. None is a query."""

    name: str
    files: dict[str, Path | None]
    exists: bool = True
    by_sheet: bool = False  # a workbook that was chosen only for the name of a sheet


def files_in(place: Path) -> list[Path]:
    """A file, or those under a folder, less hidden files and spreadsheets' lock files."""
    if place.is_file():
        return [place]
    return sorted(
        path
        for path in place.rglob("*")
        if path.is_file()
        and path.suffix not in (".dvc", ".md")
        and not any(part.startswith((".", "~$")) for part in path.relative_to(place).parts)
    )


class Places:
    def __init__(self, workspace: Path, requery: bool) -> None:
        self._workspace, self._frozen = workspace, is_frozen(workspace)
        self._requery = requery and not self._frozen

    def of(self, table: str, source: Source) -> list[Place]:
        copy = copy_path(table, source)
        if source.query and copy:
            name = f"inputs.{table}.query"
            return [Place(name, {name: None if self._requery else self._workspace / copy})]
        if source.path:
            real = self._workspace / (copy if copy and self._frozen else source.path)
            return [_place(Path(source.path), real)]
        named = [
            path
            for path in sorted((self._workspace / RAW).glob("*"))
            if Path(path.name.lower().removesuffix(".gz")).stem == table
            and (path.suffix.lower() in SUFFIXES or (path.is_dir() and not path.suffix))
        ]
        books = [p for p, book in self._books.items() if p not in named and book.named(table)]
        found = [*named, *books] or list((self._workspace / RAW).glob(f"{table}.zip"))
        return [_place(RAW / path.name, path, path in books) for path in found]

    @cached_property
    def _books(self) -> dict[Path, Workbook]:
        books = {}
        for path in sorted((self._workspace / RAW).glob("*")):
            if path.suffix.lower() in WORKBOOK_SUFFIXES and not path.name.startswith("~$"):
                with suppress(InputError):  # it is reported if a table needs it, or else as unread
                    if is_workbook(raw := read_bytes(path, path.name)):
                        books[path] = Workbook(raw, path.name)
        return books


def _place(shown: Path, real: Path, by_sheet: bool = False) -> Place:
    files: dict[str, Path | None] = {
        (shown / file.relative_to(real)).as_posix(): file
        for file in files_in(real)
        if file.suffix.lower() in SUFFIXES or file == real
    }
    return Place(shown.as_posix(), files, real.exists(), by_sheet)
