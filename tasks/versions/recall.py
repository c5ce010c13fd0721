"""Find the previous plan, which is the latest version with an earlier `as_of` than this run's."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from basestock.errors import AuditError, BasestockError, Fault, InputError, TransientError, listed
from basestock.params import PARAMS_FILE, Params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest
from basestock.tasks.common.previous_plan import UNREADABLE, Previous, origin_warnings, read_origin
from basestock.tasks.common.sources import is_snapshot
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.missing import missing_versions
from basestock.tasks.versions.record import Version, missing_tag, read_versions, record_at_head
from basestock.tasks.versions.restore import restore


class _UnreadableError(Exception):
    """The files of the `version` with this name cannot be read, because of this `cause`."""

    def __init__(self, version: str, cause: BasestockError) -> None:
        self.version, self.cause = version, cause


def recall(workspace: Path, as_of: date | None, params: Params, folder: Path) -> None:
    """Copy the previous plan's files into a folder, with an origin.json that names its version.

    A snapshot, or a workspace with no versions, uses the copy that is already in its data/previous.
    If there is no previous plan, only an empty origin.json is written. If its files cannot be
    read, origin.json says so. The warning is made from that file, so that an audit can repeat it.

    Args:
        workspace: The folder whose versions are searched.
        as_of: The last day of this run's history. Without one, there is no previous plan.
        params: The run's parameters.
        folder: The empty folder to fill.

    Raises:
        BasestockError: `moves.against` is `last_version`, and that version cannot be read.
        InputError: `moves.against` is `last_version`, and that may be a version whose tag is
            missing.
    """
    repository = Repository(workspace)
    has_git = not is_snapshot(workspace) and bool(shutil.which("git"))
    versions = read_versions(repository) if has_git else []
    origin: dict[str, str] = {}
    try:
        if as_of and has_git:
            origin = _from_versions(repository, versions, as_of, params, folder)
    except _UnreadableError as error:
        if params.moves.against == "last_version":
            kind = TransientError if isinstance(error.cause, TransientError) else BasestockError
            raise kind(
                f"moves.against is last_version, but that version cannot be read. {error.cause}"
            ) from None
        origin = {UNREADABLE: error.version}
    if as_of and not versions:
        origin = _from_copy(workspace / paths.PREVIOUS, as_of, folder)
    (folder / paths.ORIGIN_FILE).write_bytes(f"{json.dumps(origin)}\n".encode())


def find_previous(
    workspace: Path, as_of: date | None, params: Params, warnings: list[str] | None = None
) -> Previous | None:
    """Return the plan that `recall` finds for this `workspace`, `as_of` and `params`, if any.

    If that plan cannot be read, a warning is appended to `warnings`.
    """
    with tempfile.TemporaryDirectory(prefix="basestock-") as folder:
        recall(workspace, as_of, params, Path(folder))
        if warnings is not None:
            warnings += origin_warnings(Path(folder))
        return Previous.read(Path(folder))


def _from_copy(recorded: Path, as_of: date, folder: Path) -> dict[str, str]:
    """Fill `folder` from the `recorded` copy, if that is of an earlier plan. Return its origin."""
    origin = read_origin(recorded)
    if UNREADABLE in origin:
        return origin
    if "as_of" not in origin or origin["as_of"] >= as_of.isoformat():
        return {}
    for name in paths.PREVIOUS_FILES:
        if (recorded / name).exists():
            shutil.copyfile(recorded / name, folder / name)
    return origin


def _from_versions(
    repository: Repository, versions: list[Version], as_of: date, params: Params, folder: Path
) -> dict[str, str]:
    """Copy the previous plan's files into `folder`, and return its origin, which may be empty."""
    dated = [version for version in versions if version.record_or_none and version.record.as_of]
    earlier = [version for version in dated if str(version.record.as_of) < str(as_of)]
    best = max(earlier, key=lambda version: (version.record.as_of, version.number), default=None)
    origin = {"version": best.name, "as_of": str(best.record.as_of)} if best else {}

    # A version whose tag is missing may be the previous plan. One that is older than `best` is
    # taken to have an earlier date too, unless a fetch can be relied on to settle it.
    doubts = missing_versions(repository, versions)
    if doubts and best and not repository.is_shallow():
        doubts = {number: name for number, name in doubts.items() if number > best.number}
    names = list(doubts.values())
    # A later version of this same date has chosen among them, and has stored its choice.
    twins = [v for v in dated if v.record.as_of == as_of and v.number > max(doubts, default=0)]
    if doubts and twins:
        _copy(repository, twins[-1], paths.PREVIOUS, [paths.ORIGIN_FILE], folder)
        if UNREADABLE not in (chosen := read_origin(folder)):
            names = []
        if _rank(chosen) > _rank(origin):
            _copy(repository, twins[-1], paths.PREVIOUS, paths.PREVIOUS_FILES, folder)
            return chosen
    if params.moves.against == "last_version":
        head = record_at_head(repository)
        if head and head.as_of and head.as_of < as_of and missing_tag(head, versions):
            names.append(head.version)
        if names:
            problem = (
                f"moves.against is last_version, but this clone has no tag for {listed(names)}, so "
                "the last version is not known. Run `git fetch --tags`. If a tag is gone for good, "
                "plan once with `--set moves.against=current`"
            )
            raise InputError([Fault(PARAMS_FILE, problem)])
    if best:
        _copy(repository, best, paths.CURRENT, paths.PREVIOUS_FILES, folder)
    return origin


def _rank(origin: dict[str, str]) -> tuple[str, int]:
    """Order previous plans by their dates, and then by their numbers."""
    return origin.get("as_of", ""), int(origin.get("version", "0").rpartition("-")[2])


def _copy(
    repository: Repository, version: Version, source: Path, names: Sequence[str], folder: Path
) -> None:
    """Copy the files of these `names` from a version's folder `source` into `folder`.

    If the workspace has files with the right hashes, they are used, so that `solve` need not load
    DVC. A file that an earlier release did not write is left out.
    """
    files = version.record.files
    stored = {name: path for name in names if (path := (source / name).as_posix()) in files}
    for place in (repository.workspace / part for part in (paths.CURRENT, paths.PREVIOUS)):
        if all(
            (place / name).is_file() and digest(place / name) == files[path].sha256
            for name, path in stored.items()
        ):
            break
    else:
        place = folder / source
    try:
        if not place.exists():
            restore(repository, version, folder, lambda name: name in stored.values())
        for name in stored:
            shutil.copyfile(place / name, folder / name)
    except (AuditError, TransientError) as error:
        raise _UnreadableError(version.name, error) from None
    finally:
        shutil.rmtree(folder / source.parts[0], ignore_errors=True)
