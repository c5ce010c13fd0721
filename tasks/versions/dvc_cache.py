"""Store files in DVC's cache, and move them between the cache and the remote.

DVC takes a second to import, so it is imported only when it is needed.
"""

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
from basestock.tasks.common.sources import LITTER
from basestock.tasks.versions.git import Repository

# These are the files that `dvc init` writes. We write them ourselves, because that command also
# stages them in the user's index, and cannot resume after a crash.
DVC_INIT_FILES = {
    Path(".dvcignore"): "".join(f"{pattern}\n" for pattern in LITTER).encode(),
    Path(".dvc/.gitignore"): b"/config.local\n/tmp\n/cache\n",
    Path(".dvc/config"): b"[core]\n    analytics = false\n    check_update = false\n",
}


def _silence_dvc() -> None:
    stay_offline()
    import dvc.logger  # noqa: F401 (it sets its log levels when it is imported)

    for name in ("dvc", "dvc_data", "dvc_objects"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


@contextmanager
def _project(root: Path, kind: type[BasestockError], doing: str, **config: Any) -> Iterator[Any]:
    """Open a DVC project. If DVC fails, raise `kind` with a message about what it was `doing`."""
    _silence_dvc()
    from dvc.repo import Repo

    try:
        with Repo(str(root), config=config) as project:
            yield project
    except Exception as error:  # each kind of remote has exceptions of its own
        raise kind(f"DVC could not {doing}: {error}") from None


class DvcCache:
    """The cache and remote of the workspace's DVC project, or of the project that contains it.

    DVC names each stored file by the MD5 hash of its contents. The name of a folder's listing also
    has the ending ".dir".
    """

    def __init__(self, repository: Repository) -> None:
        workspace = repository.workspace
        above = [workspace, *workspace.parents][: len(Path(repository.prefix).parts) + 1]
        self.root = next((f for f in above if (f / ".dvc/config").exists()), workspace)

    @cached_property
    def _config(self) -> Any:
        _silence_dvc()
        from dvc.config import Config, ConfigError

        try:
            return Config(str(self.root / ".dvc"))
        except ConfigError as error:
            raise BasestockError(f"DVC's settings cannot be read: {error}") from None

    @property
    def remote(self) -> str | None:
        """The name of the default DVC remote, or None if there is none."""
        name: str | None = self._config["core"].get("remote")
        return name

    @property
    def folder(self) -> Path:
        """The folder that holds the cache."""
        return Path(self._config["cache"].get("dir") or self.root / ".dvc/cache")

    def path_of(self, md5: str) -> Path:
        """Return the path at which the cache keeps the file with this `md5`."""
        return self.folder / "files/md5" / md5[:2] / md5[2:]

    def commit(self, build: Path, targets: Iterable[Path]) -> None:
        """Have DVC hash a build's files and store them in the cache.

        The build is opened as a separate DVC project that shares the workspace's cache.

        Args:
            build: The folder in which the run was built.
            targets: The dvc.yaml and .dvc files to commit, relative to the build.
        """
        (build / ".dvc").mkdir(exist_ok=True)
        core = {"no_scm": True, "site_cache_dir": str(build / ".dvc/site")}
        cache = {**self._config["cache"], "dir": str(self.folder), "type": "reflink,copy"}
        doing, paths = "store the version", [str(build / target) for target in targets]
        for _ in range(2):
            with _project(build, TransientError, doing, core=core, cache=cache) as dvc:
                stages = [s for path in paths for s in dvc.commit(path, force=True, relink=False)]
                hashes = [out.hash_info for stage in stages for out in stage.outs if out.use_cache]
            # DVC keeps a damaged listing of a folder, and writes it again only if it is missing.
            if not (
                damaged := [h.value for h in hashes if h.isdir and not self._is_intact(h.value)]
            ):
                return
            for md5 in damaged:
                self.path_of(md5).unlink(missing_ok=True)
        raise TransientError(f"DVC could not {doing}: its cache in {self.folder} stays damaged.")

    def ensure_cached(self, file: Path, md5: str) -> None:
        """Make sure that the cache has an intact copy of `file` under its `md5`, flushed to disk.

        DVC checks only that a file of that name exists, so it would keep a damaged copy.
        """
        place = self.path_of(md5)
        if not self._is_intact(md5):
            copy_file(file, place)
            place.chmod(0o444)
        flush(place)

    def push(self, md5s: Iterable[str], read_back: bool) -> tuple[int, set[str]]:
        """Send the remote the files that it lacks. A file that is damaged in the cache is not sent.

        Args:
            md5s: The files that the remote should have.
            read_back: Whether to hash every file on the remote, and send a damaged one again.
                Without this, DVC trusts any file that has the right name.

        Returns:
            The number of files sent, and the hashes of those that neither the cache nor the remote
            has intact.

        Raises:
            TransientError: The remote cannot be reached, or did not accept a file.
        """
        with _project(self.root, TransientError, f"push to {self.remote!r}") as project:
            wanted = _hash_infos(md5s)
            status = project.cloud.status(wanted)
            unavailable = status.missing | {
                info for info in status.new if not self._is_intact(info.value)
            }
            result = project.cloud.push(wanted - unavailable)
            if failed := {info for info in result.failed if not (unavailable and info.isdir)}:
                raise OSError(f"{len(failed)} files were not accepted")
            sent, lost = len(result.transferred), {info.value for info in unavailable}
            if read_back:
                remote = project.cloud.get_remote_odb()
                stored = (info.value for info in wanted - unavailable - result.failed)
                damaged = {md5 for md5 in stored if not _is_intact_on(remote, md5)}
                again = set(filter(self._is_intact, damaged))
                for md5 in again:
                    remote.fs.put_file(str(self.path_of(md5)), remote.oid_to_path(md5))
                sent += len(again)
                lost |= damaged - {md5 for md5 in again if _is_intact_on(remote, md5)}
        return sent, lost

    def _is_intact(self, md5: str) -> bool:
        place = self.path_of(md5)
        return place.is_file() and digest(place, "md5") == md5.removesuffix(".dir")

    def fetch(self, md5s: Iterable[str]) -> None:
        """Download those of the `md5s` that the cache lacks, if there is a remote that has them."""
        wanted = [md5 for md5 in md5s if not self.path_of(md5).exists()]
        if not wanted or not self.remote:
            return
        with _project(self.root, TransientError, f"fetch from {self.remote!r}") as project:
            remote = project.cloud.get_remote_odb()
            # `remote.exists` would take an outage or a refused login for a missing file.
            for md5 in (md5 for md5 in wanted if remote.fs.exists(remote.oid_to_path(md5))):
                self.path_of(md5).parent.mkdir(parents=True, exist_ok=True)
                remote.fs.get_file(remote.oid_to_path(md5), f"{self.path_of(md5)}.part")
                Path(f"{self.path_of(md5)}.part").replace(self.path_of(md5))


def _is_intact_on(remote: Any, md5: str) -> bool:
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
