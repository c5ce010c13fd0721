"""Put a finished build into DVC's cache, and list where each of its files is kept."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import yaml

from basestock.params import PARAMS_FILE, Params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest, files_under, link_file
from basestock.tasks.common.sources import copy_path, input_paths, is_external
from basestock.tasks.publishing import dvc_pipeline
from basestock.tasks.versions.dvc_cache import Store
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Role, StoredFile

_SUMMARY = paths.CURRENT / paths.SUMMARY_FILE


@dataclass(frozen=True)
class Stored:
    files: dict[str, StoredFile]
    folders: dict[str, StoredFile]
    pointers: list[Path]  # the .dvc files of the inputs
    gone: list[str]  # paths that git has, and this version does not


def store_build(
    repository: Repository, build: Path, params: Params, overrides: list[str]
) -> Stored:
    """Leaves dvc.yaml, dvc.lock and the pointers in the build. The workspace is not touched."""
    workspace, store = repository.workspace, Store(repository)
    inputs = [
        path
        for path in input_paths(build, params.inputs)
        if not is_external(path) and not path.is_relative_to(paths.FETCHED)
    ]
    whole, in_git, gone = _share_out(repository, build, inputs)
    if (build / paths.FETCHED).exists():
        whole.append(paths.FETCHED)
    else:
        gone += repository.tracked(_pointer(paths.FETCHED))
    for path in whole:
        stub = {"outs": [{"hash": "md5", "path": path.name}]}
        (build / _pointer(path)).write_text(yaml.safe_dump(stub), "utf-8")
    if (workspace / ".dvcignore").exists():
        link_file(workspace / ".dvcignore", build / ".dvcignore")

    # DVC must hash our copy of an outside input, and the lock must then name the original.
    copies = {
        Path(source.path): copy
        for table, source in params.inputs
        if source.path and (copy := copy_path(table, source))
    }
    live = input_paths(build, params.inputs)
    dvc_pipeline.write(build, [copies.get(path, path) for path in live], overrides)
    (build / dvc_pipeline.LOCK_FILE).unlink(missing_ok=True)
    pointers = [*_users_pointers(build, in_git), *map(_pointer, whole)]
    store.commit(build, [*pointers, dvc_pipeline.DVC_FILE])
    dvc_pipeline.write(build, live, overrides)
    lock = dvc_pipeline.rename_inputs(build, {copy: path for path, copy in copies.items()})

    roles: dict[Path, Role] = {
        **dict.fromkeys(paths.DERIVED, "derived"),
        **dict.fromkeys([Path(PARAMS_FILE), paths.SETTINGS, paths.PREVIOUS], "input"),
        **dict.fromkeys([*inputs, paths.FETCHED], "input"),
        paths.CURRENT: "output",
        **dict.fromkeys(pointers, "pipeline"),
    }
    in_git |= {p.as_posix() for p in (Path(PARAMS_FILE), paths.SETTINGS, _SUMMARY)}
    files = {}
    for place, role in roles.items():
        for name in files_under(build, place):
            md5 = None if name in in_git or role == "pipeline" else digest(build / name, "md5")
            files[name] = StoredFile(role=role, sha256=digest(build / name), md5=md5)
            if md5:
                store.secure(build / name, md5)

    listed = [out for stage in lock["stages"].values() for out in stage["outs"]]
    for path in whole:
        pointer = yaml.safe_load((build / _pointer(path)).read_bytes())
        listed.append({**pointer["outs"][0], "path": path.as_posix()})
    folders = {
        out["path"]: StoredFile(role="pipeline", sha256=digest(store.place(md5)), md5=md5)
        for out in listed
        if (md5 := out["md5"]).endswith(".dir")
    }
    return Stored(dict(sorted(files.items())), folders, pointers, gone)


def _pointer(path: Path) -> Path:
    return path.with_name(f"{path.name}.dvc")


def _users_pointers(build: Path, in_git: set[str]) -> list[Path]:
    """Those of a plain `dvc add` among the inputs. Left stale, they would lead to other data."""
    pointers = [Path(name) for name in sorted(in_git) if name.endswith(".dvc")]
    return [
        p
        for p in pointers
        if (build / p).with_suffix("").exists() and b"deps:" not in (build / p).read_bytes()
    ]


def _share_out(
    repository: Repository, build: Path, inputs: list[Path]
) -> tuple[list[Path], set[str], list[str]]:
    """The inputs that DVC takes whole, the files that stay with git, and those that git loses.

    Where git or the user's own DVC stages have part of an input, a pointer to it would clash.
    """
    whole, in_git, gone = [], set(), []
    theirs = dvc_pipeline.other_outputs(repository.workspace)
    for path in inputs:
        tracked = repository.tracked(path)
        taken = any(path.is_relative_to(out) or out.is_relative_to(path) for out in theirs)
        names = files_under(build, path)
        if not tracked and not taken and not any(name.endswith(".dvc") for name in names):
            whole.append(path)
            continue
        ignored = repository.ignored(names)
        for name in ignored:
            link_file(build / name, build / paths.FETCHED / "ignored" / f"{name}.copy")
        in_git |= set(names) - ignored
        gone += sorted(set(tracked) - set(names))
    return whole, in_git, gone
