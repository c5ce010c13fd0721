"""Give a fresh clone its DVC remote, pull what a run reads from it, and push what the run made."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from basestock.errors import BasestockError, Fault, InputError, TransientError, listed
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest, write_file
from basestock.tasks.versions.dvc_cache import DVC_INIT_FILES, DvcCache
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Record, Version
from basestock.tasks.workers.git_server import Clone

_ADDED_REMOTE = "basestock"


def choose_remote(clone: Clone, store: Path) -> tuple[str, list[str]]:
    """Set up a clone's DVC remote and cache, in .dvc/config.local, which is never committed.

    If the workspace has no default remote yet, the given one goes into its .dvc/config too. The
    next version commits that file, so that any clone can find the data.

    Args:
        clone: The fresh clone. Its source names the remote.
        store: A folder outside the clone for DVC's cache, which may outlast the clone.

    Returns:
        The remote's URL, and a note for the user if a clone would not look there.

    Raises:
        InputError: There is no remote, or it is a folder that would not outlast the worker.
    """
    cache, wanted = DvcCache(Repository(clone.workspace)), clone.source.remote
    for path, content in (
        DVC_INIT_FILES.items() if not (cache.root / ".dvc/config").exists() else ()
    ):
        if not (cache.root / path).exists():
            write_file(cache.root / path, content)
    default = cache.remote  # this also switches off DVC's log and telemetry, before the import
    from dvc.config import Config

    config = Config(str(cache.root / ".dvc"))
    urls = {name: str(remote["url"]) for name, remote in config["remote"].items()}
    matches = (name for name, url in urls.items() if name == wanted.lower() or url == wanted)
    name = next(matches, None) if wanted else default
    if not wanted and name not in urls:
        problem = (
            "is needed, because the repository has no default DVC remote, and a worker keeps "
            "nothing. Give the remote's URL, or commit the result of `dvc remote add --default`"
        )
        raise InputError([Fault("remote", problem)])
    url = urls[name] if name else wanted
    _refuse_passing_folder(url, clone.top)
    is_first = not default and cache.root == clone.workspace
    with config.edit("repo" if is_first else "local") as settings:
        settings["core"]["remote"] = name or _ADDED_REMOTE
        if not name:
            settings["remote"][_ADDED_REMOTE] = {"url": url}
    with config.edit("local") as settings:
        settings["core"]["site_cache_dir"] = str(store / "site")
        settings["cache"] |= {"dir": str(store / "cache"), "type": "reflink,copy"}
    if is_first or url == urls.get(default or ""):
        return url, []
    return url, [
        f"The data goes to {url}, which is not the repository's default DVC remote, so `dvc get` "
        "and an audit in another clone will not find it. Unless the two are the same storage, "
        "make it the default with `dvc remote add --default`, and commit that."
    ]


def _refuse_passing_folder(url: str, top: Path) -> None:
    """DVC would create a missing folder, such as a volume that is not mounted, and fill it."""
    if re.match(r"\w+://", url):
        return
    folder = Path(url)
    if not folder.is_absolute() or not folder.is_dir() or folder.resolve().is_relative_to(top):
        problem = (
            "is not a DVC remote that would outlast this worker. Give the name of a remote in "
            ".dvc/config, a URL such as s3://bucket/plans, or the absolute path of a folder that "
            "exists and is mounted from a lasting disk"
        )
        raise InputError([Fault("remote", problem, value=url)])


def pull_inputs(cache: DvcCache, targets: Sequence[str]) -> None:
    """Run `dvc pull` for these `targets` in the project of the `cache`, and check what it fetched.

    With no targets, this only checks that the remote answers, so that a run fails before it plans.

    Raises:
        InputError: The remote lacks a target's data.
        TransientError: The remote cannot be reached.
        BasestockError: The remote refuses the login, or has a damaged file.
    """
    from dvc.exceptions import CheckoutError, DownloadError

    with _project(cache) as project:
        # `pull` would report a remote that is down as one that lacks the files.
        remote = project.cloud.get_remote_odb()
        remote.fs.exists(remote.oid_to_path("0" * 32))  # `remote.exists` would hide any error
        try:
            if targets:
                project.pull(list(targets), force=True)
        except DownloadError as error:
            raise TransientError(
                f"DVC could not pull all of the inputs ({error}), so nothing was published. If "
                "this lasts, the remote lacks them: run `dvc push` where they were added."
            ) from None
        except CheckoutError as error:
            problem = (
                "is tracked by DVC, but the remote lacks its data. Nothing was published. Run "
                "`dvc push` in the clone where it was added"
            )
            places = (Path(path).resolve().relative_to(cache.root) for path in error.target_infos)
            raise InputError(Fault(place.as_posix(), problem) for place in places) from None
    for file in cache.folder.glob("files/md5/??/*"):
        if digest(file, "md5") != (md5 := file.parent.name + file.name).removesuffix(".dir"):
            raise BasestockError(
                f"The input file {md5} is damaged on the DVC remote, so nothing was published. "
                "Delete it there, and run `dvc push` in a clone that has it."
            )


def pull_previous_plan(cache: DvcCache, versions: Sequence[Version]) -> list[str]:
    """Fetch the few files of earlier plans that a run compares itself with.

    A run for a new month needs the latest version, and a repeated run needs the one before that.
    Fetching them now means that a remote which is down cannot pass for a missing previous plan.

    Args:
        cache: The clone's DVC cache.
        versions: The workspace's versions, oldest first.

    Returns:
        The names of the versions whose files were fetched.

    Raises:
        InputError: The remote lacks the latest version, so it is probably the wrong remote.
        TransientError: The remote cannot be reached.
    """
    if not (records := [version.record for version in versions if version.record_or_none]):
        return []
    days = sorted({record.as_of for record in records if record.as_of})[-2:]
    latest_of = {record.as_of: record for record in records}
    needed = {r.version: _plan_files(r) for r in (*map(latest_of.__getitem__, days), records[-1])}
    cache.fetch({md5 for files in needed.values() for md5 in files})
    if not all(cache.path_of(md5).exists() for md5 in needed[records[-1].version]):
        problem = (
            f"lacks the data of {records[-1].version}, so nothing was published. Check that it is "
            "the right DVC remote, or run `basestock push` in the clone that made that version"
        )
        raise InputError([Fault("remote", problem)])
    return list(needed)


def _plan_files(record: Record) -> list[str]:
    files = (record.files.get((paths.CURRENT / name).as_posix()) for name in paths.PREVIOUS_FILES)
    return [file.md5 for file in files if file and file.md5]


def push_data(cache: DvcCache, record: Record) -> int:
    """Send the files of a `record`'s version from the `cache` to the remote, and read them back.

    The worker's copy is about to be deleted, so a file is not trusted just because it is there.

    Returns:
        The number of files sent.

    Raises:
        TransientError: The remote cannot be reached, or does not have every file intact.
    """
    files = {name: file.md5 for name, file in (record.files | record.folders).items() if file.md5}
    try:
        sent, lost = cache.push(set(files.values()), read_back=True)
    except TransientError as error:
        raise TransientError(f"Nothing was published. {error}") from None
    if lost:
        raise TransientError(
            f"The DVC remote does not give back {listed(n for n in files if files[n] in lost)} "
            "intact, so nothing was published. Check the remote's storage."
        )
    return sent


@contextmanager
def _project(cache: DvcCache) -> Iterator[Any]:
    """Open the DVC project, and sort its failures into those that may pass and those that won't."""
    from dvc.fs import RemoteMissingDepsError
    from dvc.repo import Repo

    start = f"DVC could not pull from the remote {cache.remote!r}"
    try:
        with Repo(str(cache.root)) as project:
            yield project
    except BasestockError:
        raise
    except RemoteMissingDepsError as error:
        raise BasestockError(
            f"{start}, because its plug-in for {error.protocol} is not installed. Install it on "
            "the worker. For S3, install basestock with its `s3` extra."
        ) from None
    except PermissionError as error:
        raise BasestockError(
            f"{start}, because access was refused ({error}). Check the worker's credentials."
        ) from None
    except Exception as error:  # each kind of remote has exceptions of its own
        raise TransientError(f"{start}: {error}") from None
