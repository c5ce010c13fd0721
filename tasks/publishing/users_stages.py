"""Share dvc.yaml and dvc.lock with the user's own stages, which a run never changes or commits."""

from __future__ import annotations

import itertools
import re
import shlex
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from basestock.errors import Fault, InputError
from basestock.tasks.common import paths
from basestock.tasks.publishing.dvc_pipeline import (
    DVC_FILE,
    LOCK_FILE,
    STAGE_NAMES,
    dump,
    load,
    outputs,
    parse,
    step_of,
)
from basestock.tasks.versions import git_attributes
from basestock.tasks.versions.git import Repository


def merge(workspace: Path, build: Path, name: Path, into: bytes | None = None) -> bytes:
    """Put a build's stages into a dvc.yaml or dvc.lock, and keep every other line of it.

    Args:
        workspace: The user's folder.
        build: The folder in which the run was built.
        name: `DVC_FILE` or `LOCK_FILE`.
        into: The file to merge into. By default it is the workspace's.

    Returns:
        The merged file.
    """
    if into is None:
        into = (workspace / name).read_bytes() if (workspace / name).exists() else b""
    existing, built, names = parse(into, name), load(build, name), _stage_names(workspace)
    ours = {names[step]: stage for step, stage in built["stages"].items()}
    kept = {
        key: stage
        for key, stage in existing["stages"].items()
        if key in ours or name == LOCK_FILE or not step_of(stage)
    }
    merged = {**built, **existing, "stages": kept | ours}
    if merged == existing:
        return into
    if name == LOCK_FILE and merged == built:  # in DVC's own layout, which `dvc repro` then keeps
        return (build / name).read_bytes()
    with suppress(ValueError, InputError):
        edited = _edit_in_place(into.decode(), existing["stages"], merged["stages"]).encode()
        if parse(edited, name) == merged:
            return edited
    return dump(name, merged)  # The file is new, or is not laid out with a line for each stage.


def merge_for_git(repository: Repository, build: Path, name: Path, revision: str | None) -> bytes:
    """Return the dvc.yaml or dvc.lock to commit. It has none of the user's uncommitted changes.

    Args:
        repository: The workspace's git repository.
        build: The folder in which the run was built.
        name: `DVC_FILE` or `LOCK_FILE`.
        revision: The commit to build on, "" for the index, or None for a first commit.
    """

    def is_pipeline(content: bytes) -> bool:
        with suppress(InputError):
            return bool(parse(content, name))
        return False

    base = None
    if revision is not None and (blob := repository.read_blobs([(revision, name.as_posix())])[0]):
        base = git_attributes.original(repository, revision, name.as_posix(), blob, is_pipeline)
    whole = merge(repository.workspace, build, name)
    partial = merge(repository.workspace, build, name, base if base and is_pipeline(base) else b"")
    return whole if parse(whole, name) == parse(partial, name) else partial


def other_outputs(workspace: Path) -> list[Path]:
    """List the paths that the user's own DVC stages write in the `workspace`."""
    return [path for _, path in _users_outputs(workspace)]


def refuse_clashing_stages(workspace: Path) -> None:
    """Raise `InputError` if a run in the `workspace` would undo some of the user's pipeline."""
    faults = []
    for key, stage in load(workspace, DVC_FILE)["stages"].items():
        if (step := step_of(stage)) and not _is_plain(stage["cmd"], step):
            problem = (
                "is one of basestock's stages, and a run would undo your change to its command. "
                f"Nothing was changed. Set the command back to `basestock stage {step}`, and put "
                "your own in a stage of its own"
            )
            faults.append(Fault(str(DVC_FILE), problem, value=str(key)))
    ours = (*paths.DERIVED, paths.FETCHED, paths.SETTINGS, *outputs(paths.CURRENT))
    for key, path in dict.fromkeys(_users_outputs(workspace)):
        if any(path.is_relative_to(own) or own.is_relative_to(path) for own in ours):
            problem = (
                f"is a stage of yours whose output {path.as_posix()} overlaps what a run writes. "
                "Nothing was changed. Have the stage write somewhere else"
            )
            faults.append(Fault(str(DVC_FILE), problem, value=key))
    if faults:
        raise InputError(faults)


def _is_plain(command: str, step: str) -> bool:
    """Return whether a `command` is one that basestock writes for this `step`."""
    with suppress(ValueError):
        words = shlex.split(command)
        return words[:3] == ["basestock", "stage", step] and set(words[3::2]) <= {"--set"}
    return False


def _stage_names(workspace: Path) -> dict[str, str]:
    """Name each step's stage. It keeps the name that it has, or else takes one that is free."""
    stages = load(workspace, DVC_FILE)["stages"]
    present = {step_of(stage): key for key, stage in stages.items()}

    def free(step: str) -> str:
        return next(n for i in itertools.count() if (n := "basestock_" * i + step) not in stages)

    return {step: present.get(step) or free(step) for step in STAGE_NAMES}


def _users_outputs(workspace: Path) -> Iterator[tuple[str, Path]]:
    """Yield the name of each of the user's stages with each path that it writes."""
    locked = load(workspace, LOCK_FILE)["stages"]
    for key, stage in load(workspace, DVC_FILE)["stages"].items():
        if not isinstance(stage, dict) or step_of(stage):
            continue
        # Only the lock spells out the outputs of a stage that has a template or a loop.
        runs = [run for name, run in locked.items() if str(name).partition("@")[0] == key]
        is_template = "${" in str(stage)
        for entry in [stage, *(run for run in runs if is_template and isinstance(run, dict))]:
            for out in (o for kind in ("outs", "metrics", "plots") for o in entry.get(kind) or []):
                path = out.get("path", next(iter(out))) if isinstance(out, dict) else out
                yield str(key), Path(stage.get("do", stage).get("wdir", ""), str(path))


def _edit_in_place(text: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    """Rewrite only the lines of the stages that differ, so that comments and quoting survive.

    Raises:
        ValueError: The text has no stages to edit among.
    """
    root = yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)) if old else None
    nodes = [value for key, value in root.value if key.value == "stages"] if root else []
    if not nodes or nodes[0].flow_style:
        raise ValueError("no block of stages")
    ending = "\r\n" if "\r\n" in text else "\n"
    lines = re.findall(r".*\n", text if text.endswith("\n") else text + ending)
    keys = [key for key, _ in nodes[0].value]
    margin = " " * keys[0].start_mark.column

    def block(name: str) -> list[str]:
        dumped = dump(LOCK_FILE, {name: new[name]}).decode()
        return [textwrap.indent(dumped, margin).replace("\n", ending)]

    added = [line for name in new if name not in old for line in block(name)]
    for key in reversed(keys):
        start = end = key.start_mark.line
        for number in range(start + 1, len(lines)):
            if lines[number].startswith(f"{margin} ") and lines[number].strip():
                end = number
            elif lines[number].strip() and not lines[number].lstrip().startswith("#"):
                break
        lines[end + 1 : end + 1], added = added, []
        if old.get(key.value) != new.get(key.value):
            lines[start : end + 1] = block(key.value) if key.value in new else []
    return "".join(lines)
