"""Where a run with no lasting disk finds its workspace, and where it stores the result."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from basestock.errors import Fault, InputError

USER_VARIABLE, TOKEN_VARIABLE = "BASESTOCK_GIT_USER", "BASESTOCK_GIT_TOKEN"

WITHOUT_LOGIN = (
    r"^(?!\s*[Hh][Tt][Tt][Pp][Ss]?://[^/]*@)"  # over HTTP, even a name is often a token
    r"(?!(?:[^/]*://)?[^@/]*:(?!//)[^@]*@)"  # a password
    r"(?![^/]*://.*\?)"  # a query
)
_NAME = r"^([A-Za-z0-9][A-Za-z0-9_-]*)?$"


@dataclass(frozen=True)
class GitSource:
    """A workspace in a git repository, and the DVC remote that holds its data.

    Attributes:
        url: The repository, as `git clone` takes it. It must not contain a login.
        branch: The branch to plan from and push to. By default it is the repository's default.
        folder: The workspace's path in the repository. By default it is the top.
        remote: The name or the URL of the DVC remote. By default it is the default remote in the
            repository's .dvc/config.
        name: What events call the workspace. By default it is made from the other attributes.
    """

    url: str
    branch: str = ""
    folder: str = ""
    remote: str = ""
    name: str = ""

    def check(self) -> None:
        """Raise `InputError` if an attribute cannot be used. The error never quotes a login."""
        if faults := list(self._faults()):
            raise InputError(faults)

    def _faults(self) -> Iterator[Fault]:
        if not self.url.strip():
            yield Fault("url", "should be the address of a git repository", value="")
        for key, address, instead in (
            ("url", self.url, f"Set {USER_VARIABLE} and {TOKEN_VARIABLE}"),
            ("remote", self.remote, "Set the storage's own variables, such as AWS_ACCESS_KEY_ID,"),
        ):
            if not re.match(WITHOUT_LOGIN, address):
                problem = "must not contain a login or a query, which Prefect would store."
                yield Fault(key, f"{problem} {instead} in the environment instead")
        if (path := PurePosixPath(self.folder)).is_absolute() or ".." in path.parts:
            problem = "should be a path from the top of the repository, such as plans/europe"
            yield Fault("folder", problem, value=self.folder)
        if not re.match(_NAME, self.name):
            yield Fault("name", "should have only letters, digits, - and _", value=self.name)

    @property
    def location(self) -> str:
        """The URL for `git clone`. A path on this machine is made absolute."""
        return self.url if ":" in self.url.split("/")[0] else str(Path(self.url).absolute())

    @property
    def address(self) -> str:
        """The URL, followed by the folder if there is one, as in "git@host:plans.git#europe"."""
        url = self.location if re.match(WITHOUT_LOGIN, self.url) else "(a URL with a login)"
        folder = PurePosixPath(self.folder).as_posix()
        return url if folder == "." else f"{url}#{folder}"

    @property
    def label(self) -> str:
        """The `name`, or else the last part of the `address` and a hash of all of it."""
        last = re.findall(r"[a-z0-9]+", re.sub(r"\.git/*$", "", self.address.lower()))[-1:]
        return self.name or "-".join([*last, hashlib.sha256(self.address.encode()).hexdigest()[:6]])
