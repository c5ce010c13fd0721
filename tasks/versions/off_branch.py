"""Find the versions whose tags the branch does not lead to, as after `git pull --rebase`."""

from __future__ import annotations

import shlex

from basestock.errors import listed
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Version


def off_branch(repository: Repository, versions: list[Version]) -> dict[str, str]:
    """Find the versions that `git push --follow-tags` would leave behind.

    A rebase, an amendment or a squash copies a version's commit, and leaves its tag on the
    original. A version that is on a remote's branch is not reported, since the checkout is then
    merely behind.

    Args:
        repository: The workspace's git repository.
        versions: The versions to look at.

    Returns:
        For each such version's name, a warning that ends with what to do. Versions with the same
        remedy share one warning, so show each distinct text once.
    """
    if not versions or not repository.resolve("HEAD"):
        return {}
    tips = ["HEAD", "--remotes"]
    tips += [] if repository.try_git("symbolic-ref", "--quiet", "HEAD") else ["--branches"]
    commits = [f"{version.revision}^{{commit}}" for version in versions]
    ids = repository.try_git("rev-parse", *commits)
    outside = repository.try_git("rev-list", *commits, "--not", *tips)
    if ids is None or not outside:  # A damaged tag is for the audit to report.
        return {}
    copied: dict[bool, list[str]] = {}
    for version, commit in zip(versions, ids.split(), strict=True):
        if commit not in outside:
            continue
        related = repository.try_git("merge-base", "HEAD", commit)
        if not related and repository.is_shallow():
            continue  # The branch may well lead to it, through commits that this clone lacks.
        lacking = repository.try_git("cherry", "HEAD", commit)
        is_copied = bool(related and lacking and "+" not in lacking)
        copied.setdefault(is_copied, []).append(version.name)
    return {name: _warning(names, same) for same, names in copied.items() for name in names}


def _warning(names: list[str], is_copied: bool) -> str:
    tags = shlex.join(names)
    fact = (
        f"Your git branch does not lead to {listed(names)}, so `git push --follow-tags` does "
        f"not send {'that version' if len(names) == 1 else 'those versions'}."
    )
    if is_copied:  # The branch has every change already, so a merge can safely take none.
        return (
            f"{fact} This happens after `git pull --rebase`. Do not move a tag. Run `git merge "
            f"--strategy=ours --no-ff --no-edit {tags}`, which changes no file, and then push. If "
            "that push is refused, use `git pull --no-rebase`, since a rebase undoes the merge."
        )
    return (
        f"{fact} Do not move a tag. Run `git merge {tags}` and then push, or push by name with "
        f"`git push origin {tags}`."
    )
