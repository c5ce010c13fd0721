"""The git commands that a workspace needs.

Commits are built in a separate index, so that they never include what the user has staged.
"""

from __future__ import annotations

import getpass
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from basestock.errors import BasestockError, TransientError
from basestock.tasks.common.paths import RECORD
from basestock.tasks.versions import git_attributes
from basestock.tasks.versions.git_command import Git

_MERGE_STATE_FILES = (
    "MERGE_HEAD",
    "CHERRY_PICK_HEAD",
    "REVERT_HEAD",
    "rebase-merge",
    "rebase-apply",
)

# Maps each path, from the top of the repository, to the id of its blob. None removes the path.
Entries = Mapping[str, str | None]


class Repository(Git):
    """The git repository that a workspace is in. It need not exist yet.

    Commands run in the workspace. Paths are relative to the workspace, except in `Entries`.
    """

    def exists(self) -> bool:
        """Return whether the workspace is in a git repository that does not ignore it."""
        if not any((f / ".git").exists() for f in (self.workspace, *self.workspace.parents)):
            return False
        return not self.prefix or self.try_git("check-ignore", "-q", ".") is None

    def git_paths(self, *names: str) -> list[Path]:
        """Return where git keeps its own files of these `names`, such as "index.lock"."""
        options = [part for name in names for part in ("--git-path", name)]
        return [self.workspace / line for line in self.git("rev-parse", *options).splitlines()]

    def is_merging(self) -> bool:
        """Return whether a merge, rebase, cherry-pick or revert is under way."""
        return any(path.exists() for path in self.git_paths(*_MERGE_STATE_FILES))

    def is_shallow(self) -> bool:
        """Return whether this is a clone that lacks the older commits."""
        return self.git("rev-parse", "--is-shallow-repository") == "true"

    def tracked(self, *paths: Path) -> list[str]:
        """List the files at or under the `paths` that git tracks."""
        return self.git("--literal-pathspecs", "ls-files", "-z", "--", *paths).split("\0")[:-1]

    def ignored(self, paths: Iterable[str]) -> set[str]:
        """Return those of the `paths` that git ignores."""
        found = self.try_git(
            "check-ignore", "-z", "--stdin", stdin="".join(f"{p}\0" for p in paths)
        )
        return set((found or "").split("\0")[:-1])

    def read(self, revision_paths: Sequence[tuple[str, str]]) -> list[bytes | None]:
        """Read committed files as they were before git filtered or converted them.

        The record in the same commit says which bytes those were. A file that it does not list, or
        that no longer matches it, is returned as git holds it.

        Args:
            revision_paths: A revision and a path for each file.

        Returns:
            Each file's bytes, or None for a file that is missing or damaged.

        Raises:
            InputError: A file needs a git filter that is not set up in this clone.
        """
        record = RECORD.as_posix()
        wanted = list(dict.fromkeys([*((r, record) for r, _ in revision_paths), *revision_paths]))
        found: dict[tuple[str, str], bytes | None] = {}
        for (revision, path), blob in zip(wanted, self.read_blobs(wanted), strict=True):
            if blob is not None:
                fits = git_attributes.recogniser(path, found.get((revision, record)))
                found[revision, path] = git_attributes.original(self, revision, path, blob, fits)
        return [found.get(key) for key in revision_paths]

    def read_blobs(self, revision_paths: Sequence[tuple[str, str]]) -> list[bytes | None]:
        """Return what git holds for each of the `revision_paths`, or None, with one call of git."""
        stdin = "".join(f"{revision}:{self.prefix}{path}\n" for revision, path in revision_paths)
        printed, at = self.call(["cat-file", "--batch"], stdin).stdout, 0
        found: list[bytes | None] = []
        while len(found) < len(revision_paths):
            end = printed.find(b"\n", at)
            words = printed[at:end].split()
            size = int(words[2]) if len(words) == 3 and words[2].isdigit() else -1
            if end < 0 or end + size + 2 > len(printed):  # git stops at a damaged object.
                return [*found, None, *self.read_blobs(revision_paths[len(found) + 1 :])]
            found.append(printed[end + 1 : end + 1 + size] if size >= 0 else None)
            at = end + size + 2
        return found

    def stage(self, entries: Entries, index: Path | None = None) -> None:
        """Add or remove the `entries` in the given `index` file, or by default in the user's.

        An executable file stays executable, and an entry that is there already is left alone.
        """
        held = self.git("ls-files", "-z", "--stage", "--full-name", index=index).split("\0")[:-1]
        now = {path: facts for facts, _, path in (line.partition("\t") for line in held)}
        nothing, lines = "0" * len(next(filter(None, entries.values()))), []
        for path, blob in entries.items():
            mode = "100755" if now.get(path, "").startswith("100755") else "100644"
            if now.get(path) != f"{mode} {blob} 0":
                lines.append(f"{mode if blob else 0} {blob or nothing}\t{path}\0")
        self.git("update-index", "-z", "--index-info", stdin="".join(lines), index=index)

    def commit(self, parent: str | None, entries: Entries, message: str, index: Path) -> str:
        """Make a commit without moving any branch. It is signed if `commit.gpgSign` is set.

        Args:
            parent: The commit to build on, or None for a first commit.
            entries: The files to add or remove.
            message: The commit's message.
            index: A temporary index file to build the commit in.

        Returns:
            The id of the new commit, or `parent` if the entries change nothing.
        """
        index.with_name(f"{index.name}.lock").unlink(missing_ok=True)
        self.git("read-tree", parent or "--empty", index=index)
        self.stage(entries, index)
        tree = self.git("write-tree", index=index)
        if parent and tree == self.resolve(f"{parent}^{{tree}}"):
            return parent
        parents = ["-p", parent] if parent else []
        signed = self.git("config", "--type=bool", "--default=false", "commit.gpgSign") == "true"
        with _explaining_signature("commit", signed):
            command = "commit-tree", *["--gpg-sign"] * signed, tree, *parents
            return self.git(*self.identity, *command, stdin=message)

    def tag(self, name: str, commit: str, message: str) -> None:
        """Give a `commit` a tag with this `name` and `message`, signed if git's settings ask."""
        signed = self.signs_tags()
        with _explaining_signature("tag", signed):
            command = "tag", "--annotate", *["--sign"] * signed, "--file=-", name, commit
            self.git(*self.identity, *command, stdin=message)
            # Some releases of git make an unsigned tag, and report success, if an SSH key fails.
            if signed and "\n-----BEGIN " not in self.git("cat-file", "tag", f"refs/tags/{name}"):
                self.git("update-ref", "-d", f"refs/tags/{name}")
                raise BasestockError("git made the tag without a signature.")

    def signs_tags(self) -> bool:
        """Return whether git is set to sign the tags that are made here."""
        keys = "tag.gpgSign", "tag.forceSignAnnotated"
        return any(self.try_git("config", "--type=bool", key) == "true" for key in keys)

    @cached_property
    def identity(self) -> list[str]:
        """The options that give git a name and an email address where the user has set none."""
        options = []
        for key, value in (("user.name", "basestock"), ("user.email", "basestock@localhost")):
            if not self.try_git("config", key):
                options += ["-c", f"{key}={value}"]
        return options

    def author(self) -> str:
        """Return the user's git identity, or else the name of their account."""
        name = os.environ.get("GIT_AUTHOR_NAME") or self.try_git("config", "user.name")
        email = os.environ.get("GIT_AUTHOR_EMAIL") or self.try_git("config", "user.email")
        try:
            name = name or getpass.getuser()
        except (KeyError, OSError):  # a container's user may have no account
            name = "unknown"
        return f"{name} <{email}>" if email else name


@contextmanager
def _explaining_signature(what: str, signed: bool) -> Iterator[None]:
    """Say what to do if git fails to make a commit or tag that must be `signed`."""
    try:
        yield
    except BasestockError as error:
        if not signed or isinstance(error, TransientError):
            raise
        raise BasestockError(
            f"git's settings ask for a signed {what}, but git could not sign it, so it was not "
            "made. Check user.signingKey and gpg.format. A run cannot ask for a passphrase, so "
            f"unlock the key in gpg-agent or ssh-agent, and then run again. {error}"
        ) from None
