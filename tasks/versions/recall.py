"""The previous plan, as data/previous records it: the last version with an earlier as_of."""

from __future__ import annotations

import json
import shutil
import tempfile
from datetime import date
from pathlib import Path

from basestock.errors import AuditError, BasestockError, TransientError
from basestock.params import Params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest
from basestock.tasks.common.previous_plan import Previous, read_origin
from basestock.tasks.common.sources import is_frozen
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Version, read_versions
from basestock.tasks.versions.restore import restore


def recall(workspace: Path, as_of: date | None, params: Params, folder: Path) -> None:
    """Fill the folder. With no versions to ask, the workspace's recorded copy stands."""
    recorded, origin = workspace / paths.PREVIOUS, {}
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
    elif not versions and as_of and read_origin(recorded).get("as_of", "9") < as_of.isoformat():
        origin = read_origin(recorded)
        for name in paths.PREVIOUS_FILES:
            if (recorded / name).exists():
                shutil.copyfile(recorded / name, folder / name)
    (folder / paths.ORIGIN_FILE).write_bytes(f"{json.dumps(origin)}\n".encode())


def find_previous(workspace: Path, as_of: date | None, params: Params) -> Previous | None:
    with tempfile.TemporaryDirectory(prefix="basestock-") as folder:
        recall(workspace, as_of, params, Path(folder))
        return Previous.read(Path(folder))


def _copy(repository: Repository, version: Version, folder: Path) -> None:
    """From the workspace where it has the very files, which spares `solve` the need for DVC."""
    stored = {name: (paths.CURRENT / name).as_posix() for name in paths.PREVIOUS_FILES}
    hashes = version.record.hashes("output")
    for place in (repository.workspace / part for part in (paths.CURRENT, paths.PREVIOUS)):
        if all(
            (place / name).is_file() and digest(place / name) == hashes[path]
            for name, path in stored.items()
        ):
            break
    else:
        place = folder / paths.CURRENT
    try:
        if not place.exists():
            restore(repository, version, folder, lambda name: name in stored.values())
        for name in paths.PREVIOUS_FILES:
            shutil.copyfile(place / name, folder / name)
    finally:
        shutil.rmtree(folder / paths.CURRENT.parts[0], ignore_errors=True)
