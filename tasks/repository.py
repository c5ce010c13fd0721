"""git and DVC, as a workspace needs them."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from basestock.errors import BasestockError
from basestock.offline import QUIET_ENVIRONMENT

# A git hook that starts a run would otherwise point these commands at the hook's repository.
_INHERITED = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_PREFIX")
_DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n"


class Repository:
    """Commands run in the workspace, and paths are relative to it."""

    def __init__(self, workspace: Path) -> None:
        self.workspace = workspace.resolve()
        self._environment = {**QUIET_ENVIRONMENT, **os.environ}
        for name in _INHERITED:
            self._environment.pop(name, None)

    def git(self, *arguments: str | Path) -> str:
        return self._checked("git", ["git", "--literal-pathspecs", *arguments])

    def git_succeeds(self, *arguments: str | Path) -> bool:
        return self._call(["git", *arguments]).returncode == 0

    def dvc(self, *arguments: str | Path) -> str:
        # -P keeps a `dvc` folder or file in the workspace from being imported in its place.
        return self._checked("dvc", [sys.executable, "-P", "-m", "dvc", *arguments])

    def prepare(self) -> list[Path]:
        """Start git and DVC unless the workspace has them. Returns DVC's own files in it."""
        inside = self.git_succeeds("rev-parse", "--show-toplevel")
        if not inside or (self.prefix() and self.git_succeeds("check-ignore", "-q", ".")):
            self.git("init", "--quiet")
        top = Path(self.git("rev-parse", "--show-toplevel")).resolve()
        above = [f for f in (self.workspace, *self.workspace.parents) if f.is_relative_to(top)]
        if not any((folder / ".dvc").is_dir() for folder in above):
            self.dvc("init", *(["--subdir"] if self.prefix() else []))
            (self.workspace / ".dvc/config").write_text(_DVC_CONFIG)
        return self.existing(map(Path, (".dvc/config", ".dvc/.gitignore", ".dvcignore")))

    def prefix(self) -> str:
        """The workspace's place in its repository: empty, or like 'plans/europe/'."""
        return self.git("rev-parse", "--show-prefix")

    def existing(self, paths: Iterable[Path]) -> list[Path]:
        return [path for path in paths if (self.workspace / path).exists()]

    def ignore(self, paths: Iterable[Path]) -> None:
        """Add the paths that .gitignore lacks to its end."""
        file = self.workspace / ".gitignore"
        old = file.read_bytes() if file.exists() else b""
        lines = [f"/{path.as_posix()}".encode() for path in paths]
        if new := [line for line in lines if line not in old.splitlines()]:
            gap = b"\n" if old and not old.endswith(b"\n") else b""
            file.write_bytes(old + gap + b"\n".join(new) + b"\n")

    def identity(self) -> list[str]:
        """Options that supply whatever part of a git identity the user has not set."""
        options = []
        for key, value in (("user.name", "basestock"), ("user.email", "basestock@localhost")):
            if not self.git_succeeds("config", key):
                options += ["-c", f"{key}={value}"]
        return options

    def _call(self, command: Sequence[str | Path]) -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                command,
                cwd=self.workspace,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="surrogateescape",
            )
        except FileNotFoundError:
            raise BasestockError(
                f"{command[0]} is not installed. `basestock solve` plans without it."
            ) from None

    def _checked(self, name: str, command: Sequence[str | Path]) -> str:
        result = self._call(command)
        if result.returncode:
            said = (result.stderr or result.stdout).strip()
            raise BasestockError(f"{name} failed, so no version was published:\n{said}")
        return result.stdout.rstrip("\n")
