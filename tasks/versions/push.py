"""Send every version's files to the DVC remote.

A plain `dvc push` would skip the versions that were made before the remote was set up.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from basestock.errors import Fault, InputError
from basestock.tasks.versions.dvc_cache import DvcCache
from basestock.tasks.versions.missing import tag_warnings
from basestock.tasks.versions.record import open_versions, require_versions


@dataclass(frozen=True)
class Pushed:
    """The result of `push`.

    Attributes:
        remote: The name of the DVC remote.
        versions: The number of versions that the workspace has.
        files_sent: The number of files that were uploaded.
        incomplete: The versions whose record is damaged, or that have a file which is intact
            neither in the cache nor on the remote.
        warnings: What stands in the way of a complete backup of git's side: tags that this clone
            lacks, or that `git push --follow-tags` would leave behind.
    """

    remote: str
    versions: int
    files_sent: int
    incomplete: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def has_remote(workspace: Path) -> bool:
    """Return whether the `workspace` has a default DVC remote."""
    return DvcCache(open_versions(workspace)[0]).remote is not None


def push(workspace: Path | str = ".", read_back: bool = True) -> Pushed:
    """Send the files of every version to the workspace's default DVC remote.

    This does not push git's commits and tags. Use `git push --follow-tags` for those.

    Args:
        workspace: The folder whose versions are sent.
        read_back: Whether to check the contents of every file on the remote, and send a damaged one
            again. Without this, only the files that the remote lacks are sent.

    Returns:
        How many files were sent, and which versions are still incomplete on the remote.

    Raises:
        InputError: The workspace has no versions, or no remote.
        TransientError: The remote cannot be reached, or did not accept a file.
    """
    repository, versions = open_versions(Path(workspace))
    require_versions(versions, str(workspace))
    cache = DvcCache(repository)
    if cache.remote is None:
        problem = "has no DVC remote to push to. Add one with `dvc remote add --default NAME URL`"
        raise InputError([Fault(str(workspace), problem)])
    needed = {
        version.name: {f.md5 for f in (*record.files.values(), *record.folders.values()) if f.md5}
        for version in versions
        if (record := version.record_or_none)
    }
    sent, lost = cache.push(set[str]().union(*needed.values()), read_back)
    incomplete = [v.name for v in versions if not v.record_or_none or needed[v.name] & lost]
    warnings = tuple(tag_warnings(repository, versions))
    return Pushed(cache.remote, len(versions), sent, tuple(incomplete), warnings)
