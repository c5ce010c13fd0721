"""Find the files that may hold each table."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from basestock.errors import InputError
from basestock.params import Source
from basestock.tasks.common.paths import RAW
from basestock.tasks.common.sources import copy_path, is_litter, is_snapshot
from basestock.tasks.reading.formats.detection import (
    SUFFIXES,
    WORKBOOK_SUFFIXES,
    read_bytes,
)
from basestock.tasks.reading.formats.sheets.books import is_workbook
from basestock.tasks.reading.formats.workbook import Workbook


@dataclass(frozen=True)
class TableLocation:
    """A file, folder or query that may hold a table.

    Attributes:
        name: The location as messages show it.
        files: Each file's path, by the name that messages give it. None means "run the query".
        exists: False if the settings name a path that is not there.
        by_sheet: True for a workbook that was chosen only because a sheet has the table's name.
    """

    name: str
    files: dict[str, Path | None]
    exists: bool = True
    by_sheet: bool = False


def files_in(place: Path) -> list[Path]:
    """List the file `place`, or the files under that folder, in sorted order.

    Within a folder it skips hidden files, other programs' litter, and .dvc and .md files.
    """
    if place.is_file():
        return [place]
    return sorted(
        path
        for path in place.rglob("*")
        if path.is_file()
        and path.suffix not in (".dvc", ".md")
        and not any(p.startswith(".") or is_litter(p) for p in path.relative_to(place).parts)
    )


class TableFinder:
    """Finds where each table of a workspace is kept."""

    def __init__(self, workspace: Path, requery: bool) -> None:
        """Prepare to search one workspace.

        Args:
            workspace: The workspace's folder.
            requery: Whether to run SQL queries, and not read their stored results. A frozen
                workspace always reads its stored copies.
        """
        self._workspace, self._is_snapshot = workspace, is_snapshot(workspace)
        self._requery = requery and not self._is_snapshot

    def find(self, table: str, source: Source) -> list[TableLocation]:
        """Find a table by its query, else its path, else by file and sheet names in data/raw.

        Args:
            table: The name of the table.
            source: The table's settings under `inputs`.

        Returns:
            Every location that may hold the table. The list is empty if there is none.
        """
        copy = copy_path(table, source)
        if source.query and copy:
            name = f"inputs.{table}.query"
            return [TableLocation(name, {name: None if self._requery else self._workspace / copy})]
        if source.path:
            real = self._workspace / (copy if copy and self._is_snapshot else source.path)
            return [_location(Path(source.path), real)]
        named = [
            path
            for path in sorted((self._workspace / RAW).glob("*"))
            if Path(path.name.lower().removesuffix(".gz")).stem == table
            and (path.suffix.lower() in SUFFIXES or (path.is_dir() and not path.suffix))
        ]
        books = [p for p, book in self._books.items() if p not in named and book.named(table)]
        found = [*named, *books] or list((self._workspace / RAW).glob(f"{table}.zip"))
        return [_location(RAW / path.name, path, path in books) for path in found]

    @cached_property
    def _books(self) -> dict[Path, Workbook]:
        books = {}
        for path in sorted((self._workspace / RAW).glob("*")):
            if path.suffix.lower() in WORKBOOK_SUFFIXES and not path.name.startswith("~$"):
                with suppress(InputError):  # it is reported if a table needs it, or else as unread
                    if is_workbook(raw := read_bytes(path, path.name)):
                        books[path] = Workbook(raw, path.name)
        return books


def _location(shown: Path, real: Path, by_sheet: bool = False) -> TableLocation:
    files: dict[str, Path | None] = {
        (shown / file.relative_to(real)).as_posix(): file
        for file in files_in(real)
        if file.suffix.lower() in SUFFIXES or file == real
    }
    return TableLocation(shown.as_posix(), files, real.exists(), by_sheet)
