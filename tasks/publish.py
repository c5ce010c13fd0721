"""Make a finished build the workspace's current plan, and name it as a version.

DVC stores the inputs and outputs, a git commit records their hashes, and a tag names it.
"""

from __future__ import annotations

import hashlib
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from basestock.errors import BasestockError, listed
from basestock.params import PARAMS_FILE, load_params
from basestock.tasks import layout, pipeline, wording
from basestock.tasks.bundle import Bundle
from basestock.tasks.direct import read_summary
from basestock.tasks.files import swapped_in
from basestock.tasks.ingest import input_files
from basestock.tasks.repository import Repository
from basestock.tasks.steps import STEPS, Job

_LOCK_FILE = Path("dvc.lock")
_SUMMARY = layout.CURRENT / layout.SUMMARY_FILE


@dataclass(frozen=True)
class Publication:
    """`new` is False when nothing had changed, and `version` is then the existing one."""

    version: str
    new: bool
    summary: dict[str, Any]
    notes: tuple[str, ...]


def publish(job: Job, overrides: Sequence[str]) -> Publication:
    """If any part fails, the previous plan is put back."""
    job.announce("Publishing the version")
    repository, workspace = Repository(job.workspace), job.workspace
    hashes = Bundle.load_notes(job.root / layout.INGESTED).hashes
    _require_unchanged_inputs(job, overrides, hashes)
    (job.root / pipeline.DVC_FILE).write_bytes(pipeline.render(workspace, job.params, overrides))
    if (workspace / _LOCK_FILE).exists():
        shutil.copy(workspace / _LOCK_FILE, job.root)
    notes = _make_params_loadable(workspace)

    inputs = pipeline.input_paths(workspace, job.params)
    stored = [path for path in inputs if not pipeline.is_external(path)]
    if _copy_external_inputs(job, [path for path in inputs if path not in stored]):
        stored.append(layout.EXTERNAL)
    results = [path for step in STEPS for path in pipeline.outputs(step)]
    described = [layout.SETTINGS, pipeline.DVC_FILE, _LOCK_FILE]
    replaced = [*results, *described, *([layout.EXTERNAL] if layout.EXTERNAL in stored else [])]

    dvc_files = repository.prepare()
    repository.ignore(path for path in results if path != _SUMMARY)
    with swapped_in(job.root, workspace, replaced):
        records = _store_inputs(repository, stored)
        pointers = [path for path in records if path.suffix == ".dvc"]
        repository.dvc("commit", "--force", "--no-relink", *pipeline.STAGE_NAMES, *pointers)
        _require_unchanged_inputs(job, overrides, hashes)
        summary = read_summary(workspace / layout.CURRENT)
        own = [Path(PARAMS_FILE), Path(".gitignore"), _SUMMARY, *described, *dvc_files, *records]
        version, new = _commit_and_tag(repository, own, _message(summary, overrides))
    return Publication(version, new, summary, notes)


def _make_params_loadable(workspace: Path) -> tuple[str, ...]:
    file, loadable = workspace / PARAMS_FILE, pipeline.params_for_dvc(workspace)
    if file.exists() and file.read_bytes() == loadable:
        return ()
    file.write_bytes(loadable)
    return (
        f"{PARAMS_FILE} was saved as DVC needs it, with dates in quotes; its meaning is the same.",
    )


def _require_unchanged_inputs(job: Job, overrides: Sequence[str], hashes: dict[str, str]) -> None:
    """DVC records whatever is on disk now, which must be what the plan was made from."""
    now = {
        name: hashlib.sha256((job.workspace / name).read_bytes()).hexdigest()
        for name in input_files(job.workspace, job.params.inputs)
    }
    changed = sorted({name for name, _ in now.items() ^ hashes.items()})
    if load_params(job.workspace, overrides) != job.params:
        changed.append(PARAMS_FILE)
    if changed:
        raise BasestockError(
            f"{listed(changed)} changed during the run, so no version was published. Run again."
        )


def _copy_external_inputs(job: Job, paths: Sequence[Path]) -> bool:
    """DVC stores only what is inside the workspace."""
    for number, path in enumerate(paths, start=1):
        source = (job.workspace / path).resolve()
        copy = job.root / layout.EXTERNAL / str(number) / source.name
        copy.parent.mkdir(parents=True)
        if source.is_dir():
            shutil.copytree(source, copy)
        else:
            shutil.copyfile(source, copy)
    return bool(paths)


def _store_inputs(repository: Repository, paths: Sequence[Path]) -> list[Path]:
    """Put inputs under DVC, unless git has them. Returns what git must record of them."""
    records, new = [], []
    for path in paths:
        pointer, ignored = path.with_name(f"{path.name}.dvc"), path.with_name(".gitignore")
        if repository.git("ls-files", "--", path):
            records.append(path)
            continue
        records += [pointer, ignored]
        if not repository.existing([pointer]):
            new.append(path)
    if new:
        repository.dvc("add", "--no-relink", "--", *new)
    return repository.existing(records)


def _message(summary: dict[str, Any], overrides: Sequence[str]) -> str:
    title = f"Plan as of {summary['as_of']}" if summary["as_of"] else "Plan"
    cost = f"{wording.number(summary['total_cost'], 4)} {wording.per_unit(summary['time_unit'])}"
    body = f"{summary['problem']} with the {summary['queue']} queue model, costing {cost}."
    return "\n".join([title, "", body, *(f"Override: {override}" for override in overrides)])


def _commit_and_tag(
    repository: Repository, paths: Sequence[Path], message: str
) -> tuple[str, bool]:
    """Commits only these paths, so work that the user has staged stays staged."""
    stem = re.sub(r"[^\w/-]+", "-", repository.prefix()).lstrip("-") + "plan-"
    tags = repository.git("tag", "--list", f"{stem}*").splitlines()
    numbers = [int(tag[len(stem) :]) for tag in tags if re.fullmatch(r"\d{4,}", tag[len(stem) :])]
    last = max(numbers, default=0)
    latest, version = f"{stem}{last:04d}", f"{stem}{last + 1:04d}"

    def differs_from(revision: str) -> bool:
        return not repository.git_succeeds("diff", "--cached", "--quiet", revision, "--", *paths)

    repository.git("add", "--force", "--", *paths)
    if last and not differs_from(f"refs/tags/{latest}"):
        return latest, False
    identity = repository.identity()
    try:
        if differs_from("HEAD"):
            repository.git(*identity, "commit", "--quiet", "--only", "-m", message, "--", *paths)
    except BasestockError:
        repository.git("reset", "--quiet", "--", *paths)
        raise
    repository.git(*identity, "tag", "--annotate", "-m", message, version)
    return version, True
