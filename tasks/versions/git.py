"""git, as a workspace needs it. Commits are built beside the user's index, never in it."""

from __future__ import annotations

import getpass
import os
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from basestock.errors import BasestockError, TransientError

# A git hook that starts a run would otherwise point these commands at the hook's repository.
_INHERITED = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_PREFIX")
_UNDER_WAY = ("MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD", "rebase-merge", "rebase-apply")

# A path from the top of the repository, and its blob; None removes the path.
Entries = Mapping[str, str | None]


class Repository:
    """Commands run in the workspace, and paths are relative to it unless they are `Entries`."""

    def __init__(self, workspace: Path) -> None:
        self.workspace = workspace.resolve()

    def git(self, *arguments: str | Path, feed: str = "", index: Path | None = None) -> str:
        return os.fsdecode(self._checked(arguments, feed, index)).rstrip("\n")

    def ask(self, *arguments: str | Path, feed: str = "") -> str | None:
        """What git prints, or None if its answer is no."""
        result = self._call(arguments, feed)
        return None if result.returncode else os.fsdecode(result.stdout).rstrip("\n")

    def exists(self) -> bool:
        """False too in a folder that the repository around it ignores."""
        if not any((f / ".git").exists() for f in (self.workspace, *self.workspace.parents)):
            return False
        return not self.prefix or self.ask("check-ignore", "-q", ".") is None

    @cached_property
    def prefix(self) -> str:
        """The workspace's place in its repository: empty, or like 'plans/europe/'."""
        return self.git("rev-parse", "--show-prefix")

    def resolve(self, revision: str) -> str | None:
        return self.ask("rev-parse", "--quiet", "--verify", revision)

    def inner_files(self, *names: str) -> list[Path]:
        """Where these files of git's own are."""
        options = [part for name in names for part in ("--git-path", name)]
        return [self.workspace / line for line in self.git("rev-parse", *options).splitlines()]

    def is_merging(self) -> bool:
        return any(path.exists() for path in self.inner_files(*_UNDER_WAY))

    def tracked(self, path: Path) -> list[str]:
        return self.git("--literal-pathspecs", "ls-files", "-z", "--", path).split("\0")[:-1]

    def ignored(self, paths: Iterable[str]) -> set[str]:
        found = self.ask("check-ignore", "-z", "--stdin", feed="".join(f"{p}\0" for p in paths))
        return set((found or "").split("\0")[:-1])

    def read(self, revision_paths: Sequence[tuple[str, str]]) -> list[bytes | None]:
        """Each file's bytes at its revision, or None. One call serves them all."""
        feed = "".join(f"{revision}:{self.prefix}{path}\n" for revision, path in revision_paths)
        printed, at = self._call(["cat-file", "--batch"], feed).stdout, 0
        found: list[bytes | None] = []
        while len(found) < len(revision_paths):
            end = printed.find(b"\n", at)
            words = printed[at:end].split()
            size = int(words[2]) if len(words) == 3 and words[2].isdigit() else -1
            if end < 0 or end + size + 2 > len(printed):  # git gives up at a damaged object
                return [*found, None, *self.read(revision_paths[len(found) + 1 :])]
            found.append(printed[end + 1 : end + 1 + size] if size >= 0 else None)
            at = end + size + 2
        return found

    def store(self, files: Sequence[Path]) -> list[str]:
        """The files' blobs. No filter changes line ends, since an audit needs the very bytes."""
        return self.git("hash-object", "-w", "--no-filters", "--", *files).split()

    def stage(self, entries: Entries, index: Path | None = None) -> None:
        nothing = "0" * len(next(filter(None, entries.values())))
        lines = [f"{100644 if blob else 0} {blob or nothing}\t{p}\0" for p, blob in entries.items()]
        self.git("update-index", "-z", "--index-info", feed="".join(lines), index=index)

    def commit(self, parent: str | None, entries: Entries, message: str, index: Path) -> str:
        """A commit that no branch has yet; or `parent` itself, if it has these files already."""
        index.with_name(f"{index.name}.lock").unlink(missing_ok=True)
        self.git("read-tree", parent or "--empty", index=index)
        self.stage(entries, index)
        tree = self.git("write-tree", index=index)
        if parent and tree == self.resolve(f"{parent}^{{tree}}"):
            return parent
        parents = ["-p", parent] if parent else []
        return self.git(*self.identity, "commit-tree", tree, *parents, feed=message)

    @cached_property
    def identity(self) -> list[str]:
        """Options that supply whatever part of a git identity the user has not set."""
        options = []
        for key, value in (("user.name", "basestock"), ("user.email", "basestock@localhost")):
            if not self.ask("config", key):
                options += ["-c", f"{key}={value}"]
        return options

    def author(self) -> str:
        """The user's git identity, or else the name of their account."""
        name = os.environ.get("GIT_AUTHOR_NAME") or self.ask("config", "user.name")
        email = os.environ.get("GIT_AUTHOR_EMAIL") or self.ask("config", "user.email")
        try:
            name = name or getpass.getuser()
        except (KeyError, OSError):  # a container's user may have no account
            name = "unknown"
        return f"{name} <{email}>" if email else name

    def _call(
        self, arguments: Sequence[str | Path], feed: str, index: Path | None = None
    ) -> subprocess.CompletedProcess[bytes]:
        environment = {k: v for k, v in os.environ.items() if k not in _INHERITED}
        try:
            return subprocess.run(
                ["git", "-c", "core.fsync=committed", *arguments],
                cwd=self.workspace,
                env=environment | ({"GIT_INDEX_FILE": str(index.resolve())} if index else {}),
                input=os.fsencode(feed),
                capture_output=True,
                start_new_session=True,  # so that a signal meant for us leaves no git lock
            )
        except FileNotFoundError:
            raise BasestockError(
                "git is not installed. `basestock solve` plans without it."
            ) from None

    def _checked(self, arguments: Sequence[str | Path], feed: str, index: Path | None) -> bytes:
        result = self._call(arguments, feed, index)
        if result.returncode:
            said = os.fsdecode(result.stderr or result.stdout).strip()
            kind = TransientError if ".lock" in said else BasestockError
            raise kind(f"git failed:\n{said}")
        return result.stdout
