"""Run git in a workspace."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from basestock.errors import BasestockError, TransientError

# A git hook that starts a run would otherwise point these commands at the hook's repository.
_INHERITED = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_PREFIX")


def git_environment() -> dict[str, str]:
    """Return the environment without the variables that point git at another repository."""
    return {name: value for name, value in os.environ.items() if name not in _INHERITED}


class Git:
    """Runs git commands in a `workspace`, and turns their failures into errors for the user."""

    def __init__(self, workspace: Path) -> None:
        self.workspace = workspace.resolve()

    def git(self, *arguments: str | Path, stdin: str = "", index: Path | None = None) -> str:
        """Run a git command, and return what it prints.

        Args:
            arguments: What follows `git` on the command line.
            stdin: The text for the command's standard input.
            index: An index file to use in place of the user's.

        Raises:
            TransientError: Another process holds one of git's locks.
            BasestockError: git is not installed, or failed for another reason.
        """
        return os.fsdecode(self._checked(arguments, stdin, index)).rstrip("\n")

    def try_git(self, *arguments: str | Path, stdin: str = "") -> str | None:
        """Run git with these `arguments` and `stdin`. Return its output, or None if it fails."""
        result = self.call(arguments, stdin)
        return None if result.returncode else os.fsdecode(result.stdout).rstrip("\n")

    @cached_property
    def prefix(self) -> str:
        """The workspace's path in its repository, like "plans/europe/". It is empty at the top."""
        return self.git("rev-parse", "--show-prefix")

    def resolve(self, revision: str) -> str | None:
        """Return the id of the object that a `revision` names, or None if there is none."""
        return self.try_git("rev-parse", "--quiet", "--verify", revision)

    def call(
        self, arguments: Sequence[str | Path], stdin: str = "", index: Path | None = None
    ) -> subprocess.CompletedProcess[bytes]:
        """Run git as `git` does, with `arguments`, `stdin` and `index`, but return any result."""
        try:
            return subprocess.run(
                ["git", "-c", "core.fsync=committed", *arguments],
                cwd=self.workspace,
                env=git_environment() | ({"GIT_INDEX_FILE": str(index.resolve())} if index else {}),
                input=os.fsencode(stdin),
                capture_output=True,
                start_new_session=True,  # Ctrl-C must not kill git and leave its lock behind.
            )
        except FileNotFoundError:
            raise BasestockError(
                "git is not installed, and basestock needs it to store versions. Install git, or "
                "use `basestock solve` to make a plan without storing it."
            ) from None

    def _checked(self, arguments: Sequence[str | Path], stdin: str, index: Path | None) -> bytes:
        result = self.call(arguments, stdin, index)
        if result.returncode:
            said = os.fsdecode(result.stderr or result.stdout).strip()
            kind = TransientError if ".lock" in said else BasestockError
            raise kind(f"git failed:\n{said}")
        return result.stdout
