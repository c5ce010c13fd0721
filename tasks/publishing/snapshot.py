"""Copy a run's inputs before it starts.

The run plans from the copies and stores those same copies. A version's plan therefore matches its
inputs, even if someone edits the originals during the run.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from basestock.errors import Fault, InputError, TransientError
from basestock.params import PARAMS_FILE, Params, load_params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest, remove
from basestock.tasks.common.settings_file import write_settings
from basestock.tasks.common.sources import (
    copy_path,
    input_paths,
    is_external,
    is_litter,
    is_snapshot,
    mark_as_snapshot,
    refuse_if_not_pulled,
)
from basestock.tasks.publishing import dvc_pipeline
from basestock.tasks.publishing.overwrite_guard import refuse_to_replace_foreign_files
from basestock.tasks.publishing.users_stages import refuse_clashing_stages
from basestock.tasks.reading.formats import limits
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.git_attributes import refuse_locked_files
from basestock.tasks.versions.record import open_versions, record_at_head, refuse_without_history
from basestock.tasks.versions.working_copy import refuse_stale_inputs

_TOOL_FOLDERS = (".git", ".dvc", paths.SCRATCH.name)
_WRITTEN_BY_A_RUN = (*paths.DERIVED, paths.FETCHED, paths.CURRENT, paths.SCRATCH)


def take_snapshot(workspace: Path, overrides: Sequence[str], build: Path) -> Params:
    """Copy a workspace's parameters and inputs into the build, and run its SQL queries.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        build: The folder to copy into. Anything in it is deleted first.

    Returns:
        The parameters for the run.

    Raises:
        InputError: The parameters are invalid, or the workspace is not in a safe state for a run.
        TransientError: An input changed while it was being copied.
    """
    remove(build)
    build.mkdir()
    repository, versions = open_versions(workspace)
    _refuse_locked(repository, [Path(PARAMS_FILE), dvc_pipeline.DVC_FILE, dvc_pipeline.LOCK_FILE])
    load_params(workspace, overrides)  # so that a fault names the user's own line
    (build / PARAMS_FILE).write_bytes(dvc_pipeline.params_for_dvc(workspace))
    params = load_params(build, overrides)
    _refuse_outputs_as_inputs(params)
    refuse_to_replace_foreign_files(workspace)
    refuse_clashing_stages(workspace)
    _refuse_locked(repository, input_paths(workspace, params.inputs))
    if head := record_at_head(repository):
        refuse_without_history(head, versions)
        refuse_stale_inputs(workspace, head, versions)
    if not (files := _sources(workspace, params)) and not any(s.query for _, s in params.inputs):
        refuse_if_not_pulled(workspace)
    before = _times_and_sizes(files)
    for copy, (_, size) in before.items():
        limits.refuse_above(copy.as_posix(), size, limits.FILE_BYTES, "bytes")
    for copy, file in files.items():
        (build / copy).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, build / copy)
        os.utime(build / copy, ns=(before[copy][0],) * 2)
    if _times_and_sizes(_sources(workspace, params)) != before:
        raise TransientError(
            "The input files were still being written when the run copied them, so nothing was "
            "published. Run again when they are complete."
        )
    for path in input_paths(workspace, params.inputs):
        if not is_external(path) and (workspace / path).is_dir():
            (build / path).mkdir(parents=True, exist_ok=True)
    for table, source in params.inputs:
        if source.query and (result := copy_path(table, source)) and not is_snapshot(workspace):
            from basestock.tasks.reading.formats.sql import run_query

            (build / result).parent.mkdir(parents=True, exist_ok=True)
            (build / result).write_bytes(run_query(table, source))
    write_settings(params, build)
    mark_as_snapshot(build)
    return params


def changed_since(workspace: Path, params: Params, build: Path) -> list[str]:
    """List the inputs that have been edited or added since the snapshot was taken.

    Args:
        workspace: The folder that holds the original inputs.
        params: The run's parameters, which say where the inputs are.
        build: The folder that holds the snapshot.
    """
    return [
        copy.as_posix()
        for copy, file in _sources(workspace, params).items()
        if copy.suffix != ".dvc"
        and (not (build / copy).is_file() or digest(file) != digest(build / copy))
    ]


def _refuse_locked(repository: Repository, places: Sequence[Path]) -> None:
    if repository.exists():
        inside = [place for place in places if not is_external(place)]
        refuse_locked_files(repository, repository.tracked(*inside) if inside else [])


def _refuse_outputs_as_inputs(params: Params) -> None:
    for table, source in params.inputs:
        path = Path(source.path) if source.path else paths.RAW
        if any(path.is_relative_to(own) or own.is_relative_to(path) for own in _WRITTEN_BY_A_RUN):
            problem = (
                f"inputs.{table}.path overlaps a folder that every run replaces. Keep the input "
                "somewhere else"
            )
            if table == "current":
                problem += ". To start from the last plan, set moves.against to last_version"
            raise InputError([Fault(PARAMS_FILE, problem, value=source.path)])


def _sources(workspace: Path, params: Params) -> dict[Path, Path]:
    """Map each input file's path in a snapshot to the place where the file is now."""
    places = {p: workspace / p for p in input_paths(workspace, params.inputs) if not is_external(p)}
    for table, source in params.inputs:
        if copy := copy_path(table, source):
            places.pop(copy, None)
            if is_snapshot(workspace) or source.path:
                places[copy] = workspace / (copy if is_snapshot(workspace) else source.path)
    return {
        copy / file.relative_to(place): file
        for copy, place in places.items()
        for file in _files(place)
    }


def _files(place: Path) -> Iterator[Path]:
    if place.is_file():
        yield place
    for folder, inner, names in os.walk(place, followlinks=True):
        inner[:] = [name for name in inner if name not in _TOOL_FOLDERS and not is_litter(name)]
        for name in names:
            if not is_litter(name) and Path(folder, name).is_file():
                yield Path(folder, name)


def _times_and_sizes(files: dict[Path, Path]) -> dict[Path, tuple[int, int]]:
    return {copy: (f.stat().st_mtime_ns, f.stat().st_size) for copy, f in files.items()}
