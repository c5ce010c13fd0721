"""What the commands on versions tell a person, besides the result that a program gets."""

from __future__ import annotations

from pathlib import Path

from basestock.errors import listed
from basestock.tasks.versions.dvc_cache import DvcCache
from basestock.tasks.versions.environment import changes_since
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.missing import missing_versions
from basestock.tasks.versions.record import (
    find_version,
    missing_tag,
    open_versions,
    record_at_head,
    require_versions,
    why_no_versions,
)


def about_history(workspace: Path) -> str:
    """Say why the history of a `workspace` is empty or incomplete. Otherwise return ""."""
    repository, versions = open_versions(workspace)
    if not versions:
        return f"This folder {why_no_versions(workspace)}."
    gaps = missing_versions(repository, versions).values()
    if absent := [*gaps, *filter(None, [missing_tag(record_at_head(repository), versions)])]:
        return (
            f"The list lacks {listed(dict.fromkeys(absent))}, for which there is no git tag here. "
            "If this is a clone, run `git fetch --tags`."
        )
    return ""


def has_other_software(workspace: Path, version: str | None) -> bool:
    """Return whether a `version` of the `workspace` was made by other software than this."""
    versions = open_versions(workspace)[1]
    require_versions(versions, str(workspace))
    return bool(changes_since(find_version(versions, version).record.environment))


def is_dvc_config_committed(workspace: Path) -> bool:
    """Return whether git holds the .dvc/config of a `workspace` as it is now."""
    repository = Repository(workspace)
    config = DvcCache(repository).root / ".dvc/config"
    status = "--no-optional-locks", "status", "--porcelain", "--", config
    return bool(repository.tracked(config)) and not repository.git(*status)
