"""The previous plan, as data/previous records it: the last version with an earlier as_of."""

from __future__ import annotations

import json
import shutil
import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from basestock.errors import AuditError, BasestockError, TransientError
from basestock.params import Params
from basestock.tasks import layout
from basestock.tasks.files import digest
from basestock.tasks.plan import read_table
from basestock.tasks.sources import is_frozen
from basestock.tasks.versions.record import Version, read_versions
from basestock.tasks.versions.repository import Repository
from basestock.tasks.versions.restore import restore


@dataclass(frozen=True, eq=False)
class Previous:
    version: str
    summary: dict[str, Any]
    allocation: pd.DataFrame
    stock: pd.DataFrame
    rationing: pd.DataFrame | None = None  # a stored data/previous may lack it

    @classmethod
    def read(cls, folder: Path) -> Previous | None:
        if not (version := _origin(folder).get("version")):
            return None
        summary = json.loads((folder / layout.SUMMARY_FILE).read_bytes())
        files = {name: folder / f"{name}.csv" for name in layout.PREVIOUS_TABLES}
        return cls(version, summary, **{n: read_table(f) for n, f in files.items() if f.exists()})


def recall(workspace: Path, as_of: date | None, params: Params, folder: Path) -> None:
    """Fill the folder. With no versions to ask, the workspace's recorded copy stands."""
    recorded, origin = workspace / layout.PREVIOUS, {}
    repository = Repository(workspace)
    versions = [] if is_frozen(workspace) or not shutil.which("git") else read_versions(repository)
    earlier = [v for v in versions if v.found and as_of and (v.found.as_of or as_of) < as_of]
    if earlier:
        last = max(earlier, key=lambda version: (version.record.as_of, version.number))
        try:
            _copy(repository, last, folder)
            origin = {"version": last.name, "as_of": str(last.record.as_of)}
        except (AuditError, TransientError) as error:
            if params.moves.against == "last_version":
                kind = TransientError if isinstance(error, TransientError) else BasestockError
                raise kind(f"moves.against needs the last version, but {error}") from None
    elif not versions and as_of and _origin(recorded).get("as_of", "9") < as_of.isoformat():
        origin = _origin(recorded)
        for name in layout.PREVIOUS_FILES:
            if (recorded / name).exists():
                shutil.copyfile(recorded / name, folder / name)
    (folder / layout.ORIGIN_FILE).write_bytes(f"{json.dumps(origin)}\n".encode())


def find_previous(workspace: Path, as_of: date | None, params: Params) -> Previous | None:
    with tempfile.TemporaryDirectory(prefix="basestock-") as folder:
        recall(workspace, as_of, params, Path(folder))
        return Previous.read(Path(folder))


def _origin(folder: Path) -> dict[str, str]:
    origin: dict[str, str] = {}
    if (folder / layout.ORIGIN_FILE).exists():
        origin = json.loads((folder / layout.ORIGIN_FILE).read_bytes())
    return origin


def _copy(repository: Repository, version: Version, folder: Path) -> None:
    """From the workspace where it has the very files, which spares `solve` the need for DVC."""
    stored = {name: (layout.CURRENT / name).as_posix() for name in layout.PREVIOUS_FILES}
    hashes = version.record.hashes("output")
    for place in (repository.workspace / part for part in (layout.CURRENT, layout.PREVIOUS)):
        if all(
            (place / name).is_file() and digest(place / name) == hashes[path]
            for name, path in stored.items()
        ):
            break
    else:
        place = folder / layout.CURRENT
    try:
        if not place.exists():
            restore(repository, version, folder, lambda name: name in stored.values())
        for name in layout.PREVIOUS_FILES:
            shutil.copyfile(place / name, folder / name)
    finally:
        shutil.rmtree(folder / layout.CURRENT.parts[0], ignore_errors=True)
