"""Put a finished build into DVC's cache, and list where each of its files is kept."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import yaml

from basestock.params import PARAMS_FILE, Params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest, files_under, link_file
from basestock.tasks.common.sources import copy_path, input_paths, is_external
from basestock.tasks.publishing import dvc_pipeline
from basestock.tasks.publishing.users_stages import other_outputs
from basestock.tasks.versions.dvc_cache import DvcCache
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Role, StoredFile

_SUMMARY = paths.CURRENT / paths.SUMMARY_FILE


@dataclass(frozen=True)
class StoredBuild:
    """The files of a build, and where each one is stored.

    Attributes:
        files: Each file's role and hashes, by its path in the workspace.
        folders: DVC's listing of each folder that it stores, by the folder's path.
        pointers: The .dvc files of the inputs.
        removed: The paths that git tracks now, but that this version does not have.
    """

    files: dict[str, StoredFile]
    folders: dict[str, StoredFile]
    pointers: list[Path]
    removed: list[str]


def store_build(
    repository: Repository, build: Path, params: Params, overrides: list[str]
) -> StoredBuild:
    """Store a build's files in DVC's cache, and hash them for the version's record.

    This writes dvc.yaml, dvc.lock and the .dvc pointers into the build. It changes none of the
    user's files.

    Args:
        repository: The workspace's git repository.
        build: The folder in which the run was built.
        params: The run's parameters.
        overrides: The run's `--set` options, which dvc.yaml repeats.

    Returns:
        Where each file is stored.
    """
    workspace, cache = repository.workspace, DvcCache(repository)
    inputs = [
        path
        for path in input_paths(build, params.inputs)
        if not is_external(path) and not path.is_relative_to(paths.FETCHED)
    ]
    in_dvc, in_git, removed = _split_inputs(repository, build, inputs)
    if (build / paths.FETCHED).exists():
        in_dvc.append(paths.FETCHED)
    else:
        removed += repository.tracked(_pointer(paths.FETCHED))
    for path in in_dvc:
        stub = {"outs": [{"hash": "md5", "path": path.name}]}
        (build / _pointer(path)).write_text(yaml.safe_dump(stub), "utf-8")
    if (workspace / ".dvcignore").exists():
        link_file(workspace / ".dvcignore", build / ".dvcignore")

    # For an input outside the workspace, DVC must hash the copy that the plan was made from. So
    # dvc.yaml first names the copy. After the commit, it and dvc.lock get the original's path.
    copies = {
        Path(source.path): copy
        for table, source in params.inputs
        if source.path and (copy := copy_path(table, source))
    }
    originals = input_paths(build, params.inputs)
    dvc_pipeline.write(build, [copies.get(path, path) for path in originals], overrides)
    (build / dvc_pipeline.LOCK_FILE).unlink(missing_ok=True)
    pointers = [*_users_pointers(build, in_git), *map(_pointer, in_dvc)]
    cache.commit(build, [*pointers, dvc_pipeline.DVC_FILE])
    for path in in_dvc:
        _keep_users_text(workspace / _pointer(path), build / _pointer(path))
    dvc_pipeline.write(build, originals, overrides)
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
                cache.ensure_cached(build / name, md5)

    dvc_outputs = [out for stage in lock["stages"].values() for out in stage["outs"]]
    for path in in_dvc:
        pointer = yaml.safe_load((build / _pointer(path)).read_bytes())
        dvc_outputs.append({**pointer["outs"][0], "path": path.as_posix()})
    folders = {
        out["path"]: StoredFile(role="pipeline", sha256=digest(cache.path_of(md5)), md5=md5)
        for out in dvc_outputs
        if (md5 := out["md5"]).endswith(".dir")
    }
    return StoredBuild(dict(sorted(files.items())), folders, pointers, removed)


def _pointer(path: Path) -> Path:
    return path.with_name(f"{path.name}.dvc")


def _keep_users_text(existing: Path, new: Path) -> None:
    """Give a `new` pointer the layout, comments and other keys of the `existing` one, if any.

    If the data is unchanged, so is the pointer. Otherwise every run would conflict in git with the
    user's own next `dvc add`.
    """
    from dvc.utils.serialize import modify_yaml

    (hashes,) = yaml.safe_load(new.read_bytes())["outs"]
    try:
        text = existing.read_bytes().replace(b"\r\n", b"\n")
        old = yaml.safe_load(text)
        (out,) = old["outs"]
        if "deps" in old or out["path"] != hashes["path"]:
            return
    except (FileNotFoundError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return  # There is no pointer of the kind that `dvc add` writes, so the new one stands.
    new.write_bytes(text)
    if out != out | hashes:
        with modify_yaml(new) as pointer:
            pointer["outs"][0].update(hashes)


def _users_pointers(build: Path, in_git: set[str]) -> list[Path]:
    """List the .dvc files that the user made among the inputs with a plain `dvc add`.

    They must be updated with the version. Otherwise they would point to older data than the plan's.
    """
    pointers = [Path(name) for name in sorted(in_git) if name.endswith(".dvc")]
    return [
        p
        for p in pointers
        if (build / p).with_suffix("").exists() and b"deps:" not in (build / p).read_bytes()
    ]


def _split_inputs(
    repository: Repository, build: Path, inputs: list[Path]
) -> tuple[list[Path], set[str], list[str]]:
    """Decide which inputs DVC stores, and which stay in git.

    DVC stores an input whole, unless git or the user's own DVC files already cover part of it,
    since a second pointer would clash with them. Files of such an input that git ignores are copied
    into data/fetched, so that the version still has them. So are the targets of symbolic links,
    which `git add` would not commit either.

    Returns:
        The inputs that DVC stores whole, the files that git stores, and the files that git tracks
        but that no longer exist.
    """
    in_dvc, in_git, removed = [], set(), []
    workspace = repository.workspace
    user_outputs = other_outputs(workspace)
    for path in inputs:
        tracked = repository.tracked(path)
        in_users_dvc = any(
            path.is_relative_to(out) or out.is_relative_to(path) for out in user_outputs
        ) or any((workspace / _pointer(folder)).exists() for folder in path.parents[:-1])
        names = files_under(build, path)
        if not tracked and not in_users_dvc and not any(name.endswith(".dvc") for name in names):
            in_dvc.append(path)
            continue
        linked = {n for n in names if (workspace / n).resolve() != workspace / n}
        ignored = linked | repository.ignored(set(names) - linked)
        for name in ignored:
            link_file(build / name, build / paths.FETCHED / "ignored" / f"{name}.copy")
        in_git |= set(names) - ignored
        removed += sorted(
            n for n in set(tracked) - set(names) if not os.path.lexists(workspace / n)
        )
    return in_dvc, in_git, removed
