"""Work out which of a fresh clone's inputs DVC must pull, and how old each input is."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path

import yaml

from basestock.errors import listed
from basestock.params import Params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import digest, files_under
from basestock.tasks.common.sources import copy_path
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Record
from basestock.tasks.workers.git_server import Clone


def dvc_targets(clone: Clone, root: Path, params: Params) -> dict[Path, str]:
    """Find the data that DVC tracks and that a run reads. Query results are never among it.

    The files are read here, because DVC would load every pipeline in the repository, and a fault
    in any of them would stop the run.

    Args:
        clone: The fresh clone.
        root: The top folder of the workspace's DVC project.
        params: The run's parameters, which say where the inputs are.

    Returns:
        For each such file or folder, its target for `dvc pull`: a .dvc file, or a stage.
    """
    places = _places(clone, params)
    names = Repository(root).git("ls-files", "-z", "--", "*.dvc", "*dvc.lock").split("\0")[:-1]
    return {
        output: target
        for name in names
        for output, target in _outputs(root / name)
        if any(output.is_relative_to(place) or place.is_relative_to(output) for place in places)
    }


def _places(clone: Clone, params: Params) -> dict[Path, Path]:
    """Map each file or folder in the clone that inputs are read from to its path in a version."""
    named = {paths.RAW: paths.RAW} | {
        Path(source.path): copy_path(table, source) or Path(source.path)
        for table, source in params.inputs
        if source.path
    }
    places = {(clone.workspace / path).resolve(): stored for path, stored in named.items()}
    places = {place: stored for place, stored in places.items() if place.is_relative_to(clone.top)}
    return places | {
        link.resolve(): stored / link.relative_to(place)
        for place, stored in places.items()
        for link in place.rglob("*")
        if link.is_symlink() and link.resolve().is_relative_to(clone.top)
    }


def _outputs(file: Path) -> Iterator[tuple[Path, str]]:
    """Yield each output of a .dvc file or a dvc.lock, with its target."""
    try:
        if file.name == "dvc.lock":
            file, locked = file.with_name("dvc.yaml"), yaml.safe_load(file.read_bytes())["stages"]
            declared = yaml.safe_load(file.read_bytes())["stages"]
            stages = {
                f"{file}:{name}": {"wdir": stage.get("do", stage).get("wdir", ""), **locked[name]}
                for name in locked
                if (stage := declared.get(name.partition("@")[0]))
            }
        else:
            stages = {str(file): yaml.safe_load(file.read_bytes())}
        for target, stage in stages.items():
            for output in stage.get("outs", ()):
                yield (file.parent / stage.get("wdir", "") / output["path"]).resolve(), target
    except (OSError, yaml.YAMLError, AttributeError, KeyError, TypeError):
        if file.suffix == ".dvc":  # If a run needs this one, DVC will say what is wrong with it.
            yield file.with_suffix(""), str(file)


def left_behind(clone: Clone, last: Record) -> list[str]:
    """Warn of inputs of the `last` version that only its author had, so that the `clone` lacks."""
    absent = [
        name
        for name in last.hashes("input")
        if not (clone.workspace / name).exists()
        and f"{paths.FETCHED.as_posix()}/ignored/{name}.copy" in last.files
    ]
    if not (ignored := sorted(Repository(clone.workspace).ignored(absent))):
        return []
    return [
        f"{last.version} was made with {listed(ignored)}, which git ignores and DVC does not "
        "track, so this run planned without. If the plan needs them, add them with `dvc add`."
    ]


def restore_ages(
    clone: Clone, params: Params, targets: Mapping[Path, str], records: Sequence[Record]
) -> None:
    """Date each input file by the repository's history, for `guards.max_age_days`.

    Every file of a fresh clone looks as if it had just been saved, so a stale inventory would pass
    that guard. A file is at least as old as the last commit that changed it or its DVC pointer, and
    as the first of the latest versions that all hold the same bytes.

    Args:
        clone: The fresh clone, with its inputs pulled.
        params: The run's parameters, which say where the inputs are.
        targets: What `dvc_targets` found.
        records: The records of the workspace's versions, oldest first.
    """
    repository = Repository(clone.top)
    for place, stored in _places(clone, params).items():
        for name in files_under(place, Path()):
            if (file := place / name).is_symlink():  # its target is a place of its own
                continue
            target = next((t for out, t in targets.items() if file.is_relative_to(out)), str(file))
            tracked = re.sub(r"dvc\.yaml:.*", "dvc.lock", target)
            log = "--literal-pathspecs", "log", "-1", "--format=%ct", "--", tracked
            times = [float(time) for time in repository.git(*log).split()]
            times += _times_with(records, (stored / name).as_posix(), digest(file))
            if times:
                os.utime(file, (min(times),) * 2)


def _times_with(records: Sequence[Record], name: str, sha256: str) -> list[float]:
    """List when each of the latest versions that all hold this file was published."""
    same = takewhile(lambda record: record.hashes("input").get(name) == sha256, reversed(records))
    return [record.time.timestamp() for record in same]
