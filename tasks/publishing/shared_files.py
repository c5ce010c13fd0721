"""Add basestock's entries to the files that the user edits too, such as dvc.yaml and .gitignore."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import write_file
from basestock.tasks.common.sources import LITTER
from basestock.tasks.publishing import users_stages
from basestock.tasks.publishing.dvc_pipeline import DVC_FILE, LOCK_FILE, ignore_rule
from basestock.tasks.versions.git import Repository


def for_the_workspace(workspace: Path, build: Path, pointers: Sequence[Path]) -> dict[Path, bytes]:
    """Return the contents that each shared file should have, by its path in the workspace.

    Args:
        workspace: The user's folder, which is only read.
        build: The folder in which the run was built.
        pointers: The .dvc files of the inputs. git is told to ignore the data that they point to.
    """
    pipeline = {name: users_stages.merge(workspace, build, name) for name in (DVC_FILE, LOCK_FILE)}
    return pipeline | rule_files(workspace, pointers)


def pipeline_for_git(
    repository: Repository, build: Path, revision: str | None
) -> dict[Path, bytes]:
    """Return dvc.yaml and dvc.lock as a `repository` has them at `revision`, plus a `build`'s."""
    names = DVC_FILE, LOCK_FILE
    return {name: users_stages.merge_for_git(repository, build, name, revision) for name in names}


def rule_files(workspace: Path, pointers: Sequence[Path]) -> dict[Path, bytes]:
    """Return the `workspace`'s ignore and attribute files, with rules for us and the `pointers`."""
    rules: dict[Path, list[bytes]] = defaultdict(list)
    data = (pointer.with_suffix("") for pointer in pointers)
    for path in (*paths.DERIVED, paths.SCENARIOS, paths.BACKTEST, *data):
        rules[path.parent / ".gitignore"].append(ignore_rule(path.name))
    reports, plan = paths.CURRENT.parent, paths.CURRENT.name
    for name in (*paths.OUTPUT_FILES, *paths.OPTIONAL_FILES):
        if name != paths.SUMMARY_FILE:
            rules[reports / ".gitignore"].append(f"/{plan}/{name}".encode())
    # git holds these two of DVC's outputs. If a checkout changed their line endings, DVC would
    # see them as changed.
    rules[reports / ".gitattributes"].append(f"/{plan}/{paths.SUMMARY_FILE} -text".encode())
    rules[paths.SETTINGS.with_name(".gitattributes")].append(
        f"/{paths.SETTINGS.name} -text".encode()
    )
    rules[Path(".dvcignore")] += [pattern.encode() for pattern in LITTER]

    merged = {}
    for file, wanted in rules.items():
        old = (workspace / file).read_bytes() if (workspace / file).exists() else b""
        end = b"\r\n" if b"\r\n" in old else b"\n"
        new = [rule + end for rule in wanted if rule not in old.splitlines()]
        merged[file] = old + end * bool(new and old and not old.endswith(b"\n")) + b"".join(new)
    return merged


def saved(build: Path, contents: Mapping[Path, bytes]) -> dict[Path, Path]:
    """Write these `contents` into the `build` for git to read, and return where each one is."""
    places = {path: build / "shared" / str(number) for number, path in enumerate(contents)}
    for path, content in contents.items():
        write_file(places[path], content)
    return places
