"""Read the git objects behind a version: its tag, and the commit that the tag names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Version

_SIGNATURE = re.compile(r"^-----BEGIN (PGP SIGNATURE|SSH SIGNATURE|SIGNED MESSAGE)-----$", re.M)


@dataclass(frozen=True)
class Stamp:
    """The `name` and `email` of someone who made a git object, and the `time` when they did."""

    name: str
    email: str
    time: datetime


@dataclass(frozen=True)
class GitObject:
    """A tag or a commit.

    Attributes:
        kind: "tag" or "commit".
        id: Its hash.
        headers: The first line of each header, by the header's name.
        message: What follows the headers.
    """

    kind: str
    id: str
    headers: dict[str, str]
    message: str

    @property
    def signature(self) -> str | None:
        """The kind of signature that it carries, such as "SSH SIGNATURE", or None."""
        in_headers = self.headers.get("gpgsig") or self.headers.get("gpgsig-sha256", "")
        found = _SIGNATURE.search(self.message if self.kind == "tag" else in_headers)
        return found[1] if found else None

    @property
    def signed(self) -> bool:
        """Whether it carries a signature, valid or not."""
        return self.signature is not None

    @property
    def stamps(self) -> list[Stamp]:
        """The tagger of a tag, or the author and the committer of a commit."""
        lines = (self.headers.get(role, "") for role in ("tagger", "author", "committer"))
        found = (re.fullmatch(r"(.*?) ?<(.*)> (\d{1,10}) \S+", line) for line in lines)
        return [Stamp(m[1], m[2], datetime.fromtimestamp(int(m[3]), UTC)) for m in found if m]


@dataclass(frozen=True)
class Tagged:
    """A version's `tag`, which is None if it is lightweight, and its `commit`, if it has one."""

    tag: GitObject | None
    commit: GitObject | None

    @property
    def objects(self) -> list[GitObject]:
        """The tag and the commit, as far as they exist."""
        return [found for found in (self.tag, self.commit) if found]

    @property
    def stamps(self) -> list[Stamp]:
        """Everyone who had a hand in them."""
        return [stamp for found in self.objects for stamp in found.stamps]


def read_tags(repository: Repository, versions: Sequence[Version]) -> dict[str, Tagged]:
    """Return the objects of these `versions` in a `repository`, by the versions' names."""
    wanted = [f"{v.revision}^{{{kind}}}\n" for v in versions for kind in ("tag", "commit")]
    printed = repository.call(["cat-file", "--batch"], "".join(wanted)).stdout
    found: list[GitObject | None] = []
    at = 0
    for _ in wanted:
        end = printed.find(b"\n", at)
        words = printed[at:end].decode().split() if end >= 0 else []
        size = int(words[2]) if len(words) == 3 else -1
        found.append(_parse(words, printed[end + 1 : end + 1 + size]) if size >= 0 else None)
        at = end + size + 2 if end >= 0 else len(printed)
    return {v.name: Tagged(found[2 * n], found[2 * n + 1]) for n, v in enumerate(versions)}


def replaced_objects(repository: Repository, version: Version) -> list[str]:
    """List the objects of a `version` for which `git replace` has put others in a `repository`.

    git then shows the other contents under the original hash, and so under the original signature.
    """
    replaced = repository.git("replace", "--list").split()
    if not replaced:
        return []
    own = "--no-replace-objects", "rev-list", "--objects", "--no-walk", version.revision
    return sorted({line.split()[0] for line in repository.git(*own).splitlines()} & set(replaced))


def _parse(words: list[str], content: bytes) -> GitObject:
    head, _, message = content.decode(errors="replace").partition("\n\n")
    headers = dict(line.partition(" ")[::2] for line in head.split("\n"))
    return GitObject(words[1], words[0], headers, message)
