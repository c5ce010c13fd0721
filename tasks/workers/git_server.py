"""Clone from a git server, and push a version's commit and tag to it together."""

from __future__ import annotations

import base64
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from basestock.errors import BasestockError, Fault, InputError, TransientError
from basestock.tasks.common.atomic_files import remove
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.git_command import git_environment
from basestock.tasks.workers.source import TOKEN_VARIABLE, USER_VARIABLE, GitSource

_DEFAULT_USER = "basestock"
# The shell reads the variables and `printf` is built into it, so no command line holds the token.
_CREDENTIAL_HELPER = (
    '!f() { test "$1" = get || return 0; printf "username=%s\\npassword=%s\\n" '
    f'"${{{USER_VARIABLE}:-{_DEFAULT_USER}}}" "${TOKEN_VARIABLE}"; }}; f'
)
# A transfer that has stalled for five minutes fails, and is tried again.
_DEFAULTS = {"GIT_HTTP_LOW_SPEED_LIMIT": "1", "GIT_HTTP_LOW_SPEED_TIME": "300"}
_LOGIN_REFUSED = re.compile(
    r"Authentication failed|could not read (Username|Password)|error: 40[13]|HTTP 40[13]"
    r"|Permission denied|Permission to .* denied|Host key verification failed"
)
_NO_REPOSITORY = re.compile(
    r"(?i)repository .*(not found|does not exist)|does not appear to be a git repository"
)
_BUSY = re.compile(r"cannot lock ref|failed to lock|\.lock'|failed to update ref")


@dataclass(frozen=True)
class Clone:
    """A fresh clone.

    Attributes:
        source: What it is a clone of.
        top: The top folder of its repository.
        branch: The branch that is checked out.
        base: The commit at which the server had that branch.
    """

    source: GitSource
    top: Path
    branch: str
    base: str

    @property
    def workspace(self) -> Path:
        """The workspace's folder in the clone."""
        return (self.top / self.source.folder).resolve()


def clone(source: GitSource, top: Path) -> Clone:
    """Clone the whole history of one branch, and every tag.

    Args:
        source: The repository, its branch and the workspace's folder.
        top: The folder to clone into. What an earlier try left there is deleted.

    Raises:
        InputError: The repository, the branch or the folder does not exist.
        TransientError: The server cannot be reached.
        BasestockError: The server refuses the login.
    """
    remove(top)
    options = ["--quiet", "--single-branch", "--no-tags", "--no-local", "--origin=origin"]
    options += [f"--branch={source.branch}"] * bool(source.branch)
    options += [f"--config={setting}" for setting in _login_settings(source.url)]
    result = _git(top.parent, "clone", *options, "--", source.location, str(top))
    if result.returncode and not re.search(r"Remote branch .* not found", result.stderr):
        raise _failure(f"clone {source.location}", result.stderr)
    repository = Repository(top)
    head = None if result.returncode else repository.try_git("symbolic-ref", "--quiet", "HEAD")
    if not head or not (base := repository.resolve("HEAD")):
        if source.branch:
            problem = f"is not a branch of {source.location}. Push the workspace to it first"
            raise InputError([Fault("branch", problem, value=source.branch)])
        problem = "has no commit on its default branch. Push the workspace, or name its branch"
        raise InputError([Fault(source.location, problem)])
    # A version's number must be new among all of the tags, including those off this branch.
    if (result := _git(top, "fetch", "--quiet", "origin", "refs/tags/*:refs/tags/*")).returncode:
        raise _failure(f"fetch the tags of {source.location}", result.stderr)
    found = Clone(source, top.resolve(), head.removeprefix("refs/heads/"), base)
    if not (found.workspace.is_dir() and found.workspace.is_relative_to(found.top)):
        problem = f"is not a folder on the branch {found.branch!r} of {source.location}"
        raise InputError([Fault("folder", problem, value=source.folder)])
    return found


def push_version(clone: Clone, version: str) -> bool:
    """Push a version's commit and its tag, so that the server takes both or neither.

    This is safe to call again after any failure.

    Args:
        clone: The clone in which the version was made.
        version: The name of its tag.

    Returns:
        True if the server has the version. False if someone else has moved the branch or taken the
        version's number since the clone was made.

    Raises:
        TransientError: The server cannot be reached, or is busy.
        BasestockError: The server refuses the login or the push.
    """
    branch, tag = f"refs/heads/{clone.branch}", f"refs/tags/{version}"
    # The commit is a child of `base`, so the lease overwrites nothing. It is there because a plain
    # push would bring back commits that someone has just taken off the branch.
    lease = f"--force-with-lease={branch}:{clone.base}"
    options = "--atomic", "--porcelain", "--no-follow-tags", lease
    pushed = _git(clone.top, "push", *options, "origin", f"{tag}^{{commit}}:{branch}", tag)
    if not pushed.returncode:
        return True

    # Servers word their refusals differently, and a push can succeed although its answer is lost.
    # So the server's own branch and tag decide what happened.
    said, url = pushed.stderr + pushed.stdout, clone.source.location
    if (listing := _git(clone.top, "ls-remote", "origin", branch, tag)).returncode:
        doubt = f" If the server did take {version}, the next run will find it there."
        raise _failure(f"push {version} to {url}", said, doubt)
    refs = {ref: commit for commit, ref in map(str.split, listing.stdout.splitlines())}
    if refs.get(tag) == Repository(clone.top).resolve(tag):
        return True
    if tag in refs or refs.get(branch) != clone.base:
        return False
    if "does not support --atomic" in said:
        raise BasestockError(
            f"The git server at {url} cannot take a commit and a tag in one atomic push, so "
            "nothing was published. Switch on its receive.advertiseAtomic, or upgrade it."
        )
    if "[remote rejected]" in said and not _BUSY.search(said):
        raise BasestockError(
            f"The git server refused {version}, so nothing was published. If the branch "
            f"{clone.branch!r} or the tags are protected, let this login push to them, or plan on "
            f"a branch that it may push to. git said:\n{said.strip()}"
        )
    raise _failure(f"push {version} to {url}", said, " Nothing was published.")


def forms_of_token() -> list[str]:
    """List the forms in which a server could quote the environment's token, if there is one."""
    if not (token := os.environ.get(TOKEN_VARIABLE, "").strip()):
        return []
    user = os.environ.get(USER_VARIABLE, "").strip() or _DEFAULT_USER
    return [token, base64.b64encode(os.fsencode(f"{user}:{token}")).decode()]


def _login_settings(url: str) -> list[str]:
    """Return git settings that give the environment's token to this URL's host, and to no other."""
    if not os.environ.get(TOKEN_VARIABLE) or not url.lower().startswith(("http://", "https://")):
        return []
    key = "credential.{}://{}.helper".format(*urlsplit(url)[:2])
    # The empty value drops the machine's own helpers, which might save the token to disk.
    return [f"{key}=", f"{key}={_CREDENTIAL_HELPER}"]


def _git(folder: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    """Run a git command that talks to the server. It never prompts, and it answers in English."""
    environment = _DEFAULTS | git_environment()
    environment |= {"GIT_TERMINAL_PROMPT": "0", "LC_ALL": "C"}
    for name in environment.keys() & {USER_VARIABLE, TOKEN_VARIABLE}:
        environment[name] = environment[name].strip()  # a mounted secret often ends in a newline
    try:
        return subprocess.run(
            ["git", *arguments],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,  # Ctrl-C must not leave locks in a repository on a shared disk.
        )
    except FileNotFoundError:
        raise BasestockError("git is not installed on this worker. Install it.") from None


def _failure(doing: str, said: str, outcome: str = "") -> BasestockError:
    """Return the error for what git `said`. Only one that may pass is a `TransientError`."""
    start, end = f"git could not {doing}.{outcome}", f"git said:\n{said.strip()}"
    if _LOGIN_REFUSED.search(said):
        return BasestockError(
            f"{start} The login is missing, is wrong or has too few rights. Check {USER_VARIABLE} "
            f"and {TOKEN_VARIABLE}, or for SSH the key and the known hosts. {end}"
        )
    if _NO_REPOSITORY.search(said):
        problem = f"{start} Check the address, and that the login may read the repository. {end}"
        return InputError([Fault("url", problem)])
    return TransientError(f"{start} {end}")
