"""Tell the workspaces of one repository apart by their tags."""

from __future__ import annotations

import posixpath
import re

from basestock.tasks.common.paths import RECORD
from basestock.tasks.versions.git import Repository


def tag_stem(prefix: str) -> str:
    """Return what stands before the number in the tags of the workspace at this `prefix`."""
    return re.sub(r"[^\w/-]+", "-", prefix).lstrip("-") + "plan-"


def other_workspaces(repository: Repository) -> list[str]:
    """List the other folders of the `repository` that have versions, relative to this one."""
    if not repository.exists():
        return []
    tags = repository.git("tag", "--list", "*plan-*").splitlines()
    stems = {found[1] for tag in tags if (found := re.fullmatch(r"(.*plan-)[0-9]{4,}", tag))}
    # A tag cannot hold every character of a folder's name, so the names come from the records.
    record = RECORD.as_posix()
    files = repository.git("ls-files", "-z", "--full-name", "--", f":(top,glob)**/{record}")
    prefixes = {name.removesuffix(record) for name in files.split("\0")[:-1]} - {repository.prefix}
    return [
        posixpath.relpath(f"/{prefix}", f"/{repository.prefix}")
        for prefix in sorted(prefixes)
        if tag_stem(prefix) in stems
    ]
