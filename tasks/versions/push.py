"""Send every version to the DVC remote. `dvc push` skips those from before the remote was set."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from basestock.errors import Fault, InputError
from basestock.tasks.versions.dvc_cache import Store
from basestock.tasks.versions.record import open_versions


@dataclass(frozen=True)
class Pushed:
    """`incomplete` versions have files that are whole neither in the cache nor on the remote."""

    remote: str
    versions: int
    files_sent: int
    incomplete: tuple[str, ...]


def has_remote(workspace: Path) -> bool:
    return Store(open_versions(workspace)[0]).remote is not None


def push(workspace: Path | str = ".", read_back: bool = True) -> Pushed:
    """With `read_back`, every file on the remote is checked, and sent again if it is damaged."""
    repository, versions = open_versions(Path(workspace))
    if not versions:
        raise InputError([Fault(str(workspace), "has no versions yet; `basestock run` makes one")])
    store = Store(repository)
    if store.remote is None:
        problem = "has no DVC remote; add one with `dvc remote add --default NAME URL`"
        raise InputError([Fault(str(workspace), problem)])
    needed = {
        v.name: {f.md5 for f in (*v.found.files.values(), *v.found.folders.values()) if f.md5}
        for v in versions
        if v.found
    }
    sent, lost = store.push(set[str]().union(*needed.values()), read_back)
    incomplete = [v.name for v in versions if not v.found or needed[v.name] & lost]
    return Pushed(store.remote, len(versions), sent, tuple(incomplete))
