"""Find the versions that exist, but whose tags this clone does not have."""

from __future__ import annotations

from basestock.errors import listed
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.off_branch import off_branch
from basestock.tasks.versions.record import Version, tag_name


def missing_versions(repository: Repository, versions: list[Version]) -> dict[int, str]:
    """Name, by its number, each version in the `repository` that is a gap among `versions`."""
    present = {version.number for version in versions}
    numbers = range(1, max(present, default=0))
    return {number: tag_name(repository, number) for number in numbers if number not in present}


def tag_warnings(repository: Repository, versions: list[Version]) -> list[str]:
    """Warn of any gap among a `repository`'s `versions`, and of any that are off the branch."""
    warnings = []
    if missing := missing_versions(repository, versions):
        warnings.append(
            f"This clone has no tag for {listed(missing.values())}, so nothing from there can be "
            "compared with, audited or backed up here. Run `git fetch --tags`."
        )
    if not repository.is_merging():  # The branch is then about to move.
        warnings += dict.fromkeys(off_branch(repository, versions).values())
    return warnings
