"""DVC's cache and remote. DVC is imported only when it is needed, as that takes a second."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from basestock.errors import BasestockError, TransientError
from basestock.offline import stay_offline
from basestock.tasks.common.atomic_files import copy_file, digest, flush
from basestock.tasks.versions.git import Repository

# All that `dvc init` would write. It would also stage them, and cannot resume after a crash.
OWN_FILES = {
    Path(".dvcignore"): b"~$*\n.~lock.*\n",
    Path(".dvc/.gitignore"): b"/config.local\n/tmp\n/cache\n",
    Path(".dvc/config"): b"[core]\n    analytics = false\n    check_update = false\n",
}


def _quieten() -> None:
    stay_offline()
    import dvc.logger  # noqa: F401 (it sets its log levels when it is imported)

    for name in ("dvc", "dvc_data", "dvc_objects"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


@contextmanager
def _project(root: Path, kind: type[BasestockError], doing: str, **config: Any) -> Iterator[Any]:
    _quieten()
    from dvc.repo import Repo

    try:
        with Repo(str(root), config=config) as project:
            yield project
    except Exception as error:  # each kind of remote has exceptions of its own
        raise kind(f"DVC could not {doing}: {error}") from None


class Store:
    """The DVC project of a workspace: its own, or the one that it lies within."""

    def __init__(self, repository: Repository) -> None:
        workspace = repository.workspace
        above = [workspace, *workspace.parents][: len(Path(repository.prefix).parts) + 1]
        self.root = next((f for f in above if (f / ".dvc/config").exists()), workspace)

    @cached_property
    def _config(self) -> Any:
        _quieten()
        from dvc.config import Config, ConfigError

        try:
            return Config(str(self.root / ".dvc"))
        except ConfigError as error:
            raise BasestockError(f"DVC's settings cannot be read: {error}") from None

    @property
    def remote(self) -> str | None:
        name: str | None = self._config["core"].get("remote")
        return name

    @property
    def cache(self) -> Path:
        return Path(self._config["cache"].get("dir") or self.root / ".dvc/cache")

    def place(self, md5: str) -> Path:
        return self.cache / "files/md5" / md5[:2] / md5[2:]

    def commit(self, build: Path, targets: Iterable[Path]) -> None:
        """Have DVC hash and store a build's stages, as a project apart that shares our cache."""
        (build / ".dvc").mkdir(exist_ok=True)
        core = {"no_scm": True, "site_cache_dir": str(build / ".dvc/site")}
        cache = {**self._config["cache"], "dir": str(self.cache), "type": "reflink,copy"}
        with _project(build, TransientError, "store the version", core=core, cache=cache) as dvc:
            for target in targets:
                dvc.commit(str(build / target), force=True, relink=False)

    def secure(self, file: Path, md5: str) -> None:
        """Make sure that the cache has this file, whole and on disk. DVC goes by name alone."""
        place = self.place(md5)
        if not self._has(md5):
            copy_file(file, place)
            place.chmod(0o444)
        flush(place)

    def push(self, md5s: Iterable[str], read_back: bool) -> tuple[int, set[str]]:
        """How many files were sent, and those that are whole neither here nor there.

        DVC takes a file's name on the remote for its content, unless we `read_back` each one.
        """
        with _project(self.root, TransientError, f"push to {self.remote!r}") as project:
            wanted = _hash_infos(md5s)
            status = project.cloud.status(wanted)
            unfit = status.missing | {info for info in status.new if not self._has(info.value)}
            result = project.cloud.push(wanted - unfit)
            if failed := {info for info in result.failed if not (unfit and info.isdir)}:
                raise OSError(f"{len(failed)} files were not accepted")
            sent, lost = len(result.transferred), {info.value for info in unfit}
            if read_back:
                remote = project.cloud.get_remote_odb()
                stored = (info.value for info in wanted - unfit - result.failed)
                damaged = {md5 for md5 in stored if not _is_on(remote, md5)}
                again = set(filter(self._has, damaged))
                for md5 in again:
                    remote.fs.put_file(str(self.place(md5)), remote.oid_to_path(md5))
                sent += len(again)
                lost |= damaged - {md5 for md5 in again if _is_on(remote, md5)}
        return sent, lost

    def _has(self, md5: str) -> bool:
        place = self.place(md5)
        return place.is_file() and digest(place, "md5") == md5.removesuffix(".dir")

    def fetch(self, md5s: Iterable[str]) -> None:
        """Fetch those that the cache lacks, if there is a remote and it has them."""
        wanted = [md5 for md5 in md5s if not self.place(md5).exists()]
        if not wanted or not self.remote:
            return
        with _project(self.root, TransientError, f"fetch from {self.remote!r}") as project:
            remote = project.cloud.get_remote_odb()
            for md5 in filter(remote.exists, wanted):
                self.place(md5).parent.mkdir(parents=True, exist_ok=True)
                remote.fs.get_file(remote.oid_to_path(md5), f"{self.place(md5)}.part")
                Path(f"{self.place(md5)}.part").replace(self.place(md5))


def _is_on(remote: Any, md5: str) -> bool:
    found = hashlib.md5(usedforsecurity=False)
    try:
        with remote.fs.open(remote.oid_to_path(md5), "rb") as stream:
            while part := stream.read(1 << 20):
                found.update(part)
    except FileNotFoundError:
        return False
    return found.hexdigest() == md5.removesuffix(".dir")


def _hash_infos(md5s: Iterable[str]) -> set[Any]:
    from dvc_data.hashfile.hash_info import HashInfo

    return {HashInfo("md5", md5) for md5 in md5s}
