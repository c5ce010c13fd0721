"""A run from a git URL: clone, pull, plan, push the data, and then push the commit and the tag.

A version exists once the git server has its tag, and not before. Its data goes first, so a worker
that dies at any point leaves at most some files on the DVC remote that no version names.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from basestock.errors import BasestockError, counted, listed
from basestock.params import PARAMS_FILE, Params, load_params
from basestock.tasks.common.atomic_files import write_file
from basestock.tasks.common.context import Observer
from basestock.tasks.publishing.dvc_pipeline import params_for_dvc
from basestock.tasks.publishing.publish import Publication
from basestock.tasks.versions.dvc_cache import DvcCache
from basestock.tasks.versions.record import open_versions
from basestock.tasks.workers import dvc_remote, git_server, inputs
from basestock.tasks.workers.git_server import Clone
from basestock.tasks.workers.source import GitSource
from basestock.tasks.workspace.parts import Account, Part, TaskExecutor
from basestock.tasks.workspace.run import run_once

# Each lost race means that someone else has pushed, so only a very busy branch uses these up.
MAX_ROUNDS = 5


def run_from_git(
    source: GitSource,
    folder: Path,
    overrides: Sequence[str] = (),
    execute: TaskExecutor = lambda _, work: work(),
    observer: Observer | None = None,
    flow_run: str | None = None,
    on_clone: Callable[[Clone, Params], None] = lambda *_: None,
) -> tuple[Clone, Publication]:
    """Plan a workspace in a fresh clone, and publish the plan by pushing it.

    If someone else pushes first, the plan is made again from a new clone. A run that finds nothing
    changed pushes nothing.

    Args:
        source: The repository and the DVC remote.
        folder: An empty folder to work in. The caller deletes it when it has read the plan.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        execute: Runs each named `Part` of the run. By default it just calls the part.
        observer: Receives progress reports, if given.
        flow_run: The id of the Prefect flow run, for the version's record.
        on_clone: Is called with each clone and its parameters, before anything is pulled.

    Returns:
        The last clone, whose reports/current holds the plan, and the version that the server has.

    Raises:
        InputError: The source, the tables or the parameters have faults.
        TransientError: A server cannot be reached.
        BasestockError: A server refuses the login or the push, or others kept pushing first.
    """

    def do(name: str, doing: str, work: Callable[[], Any], told: Callable[[Any], Account]) -> Any:
        if observer:
            observer.step(doing)
        return execute(name, Part(work, doing, told))

    source.check()
    for _ in range(MAX_ROUNDS):
        fetch = partial(git_server.clone, source, folder / "clone")
        clone: Clone = do("clone", "Cloning the repository", fetch, _of_clone)
        params = load_params(clone.workspace, overrides)
        on_clone(clone, params)
        pull = partial(_pull, clone, params, folder / "dvc")
        pulled: _Pulled = do("pull", "Pulling the inputs", pull, _of_pull)
        plan = partial(_in_the_clone, execute)
        result = run_once(clone.workspace, overrides, plan, observer, flow_run, with_push=False)
        result = replace(result, notes=(*pulled.notes, *result.notes))
        if not result.new:
            return clone, result
        _refuse_unsigned(clone)
        do("push", "Pushing to the DVC remote", partial(_push_data, clone), _of_data)
        send = partial(git_server.push_version, clone, result.version)
        told = partial(_of_git_push, clone, result.version)
        if do("push-git", "Pushing the commit and the tag", send, told):
            return clone, result
    raise BasestockError(
        f"Someone else pushed to the branch {clone.branch!r} during each of {MAX_ROUNDS} tries, so "
        "nothing was published. Run again, or give the plans a quieter branch."
    )


@dataclass(frozen=True)
class _Pulled:
    """The remote's URL, the inputs and earlier plans that came from it, and notes for the user."""

    remote: str
    inputs: list[str]
    plans: list[str]
    notes: list[str]


def _pull(clone: Clone, params: Params, store: Path) -> _Pulled:
    remote, notes = dvc_remote.choose_remote(clone, store)
    repository, versions = open_versions(clone.workspace)
    cache, records = DvcCache(repository), [v.record for v in versions if v.record_or_none]
    targets = inputs.dvc_targets(clone, cache.root, params)
    if not all(target.endswith(".dvc") for target in targets.values()):  # DVC must load a pipeline
        write_file(clone.workspace / PARAMS_FILE, params_for_dvc(clone.workspace))
    dvc_remote.pull_inputs(cache, sorted(set(targets.values())))
    plans = dvc_remote.pull_previous_plan(cache, versions)
    if params.guards.max_age_days is not None:
        inputs.restore_ages(clone, params, targets, records)
    names = [path.relative_to(clone.top).as_posix() for path in sorted(targets)]
    notes += inputs.left_behind(clone, records[-1]) if records else []
    return _Pulled(remote, names, plans, notes)


def _push_data(clone: Clone) -> int:
    repository, versions = open_versions(clone.workspace)
    return dvc_remote.push_data(DvcCache(repository), versions[-1].record)


def _refuse_unsigned(clone: Clone) -> None:
    """An audit fails an unsigned version among signed ones, and a pushed tag is there to stay."""
    repository, versions = open_versions(clone.workspace)
    signature = "for-each-ref", "--format=%(contents:signature)"
    signed = [bool(repository.git(*signature, version.revision)) for version in versions[-2:]]
    if signed == [True, False]:
        raise BasestockError(
            f"{versions[-2].name} is signed, but this worker does not sign its tags, so nothing "
            "was published. Give the worker a signing key, and set tag.gpgSign in its git settings."
        )


def _in_the_clone(execute: TaskExecutor, name: str, work: Callable[[], Any]) -> Any:
    """Run a part of `run_once`, whose log must not call a version published before it is pushed."""

    def told(result: Publication) -> Account:
        stored = f"The plan is stored in the clone as {result.version}. It is not published yet."
        account = part.account(result)
        return replace(account, chose=[stored]) if result.new else account

    part = work if isinstance(work, Part) else Part(work)
    if name == "publish":
        return execute(name, replace(part, description="Storing the version", account=told))
    return execute(name, part)


def _of_clone(clone: Clone) -> Account:
    versions = open_versions(clone.workspace)[1]
    return Account(
        read=[f"{clone.source.address}, on the branch {clone.branch!r} at {clone.base[:12]}"],
        chose=[
            f"The latest version is {versions[-1].name}." if versions else "There is no version."
        ],
        wrote=[f"a clone in {clone.top}"],
    )


def _of_pull(pulled: _Pulled) -> Account:
    return Account(
        read=[
            *([f"the inputs {listed(pulled.inputs, 20)}"] if pulled.inputs else []),
            *([f"the plan tables of {listed(pulled.plans)}"] if pulled.plans else []),
        ],
        chose=[f"The DVC remote is {pulled.remote}."],
        warnings=pulled.notes,
    )


def _of_data(sent: int) -> Account:
    return Account(
        chose=["Every file of the version was read back from the remote, and is intact."],
        wrote=[f"{counted(sent, 'file')} to the DVC remote"],
    )


def _of_git_push(clone: Clone, version: str, taken: bool) -> Account:
    if not taken:
        lost = f"Someone else pushed first, so this {version} is dropped, and the run starts again."
        return Account(chose=[lost])
    wrote = (
        f"the commit and tag {version} to the branch {clone.branch!r} of {clone.source.location}"
    )
    return Account(chose=[f"The plan is published as {version}."], wrote=[wrote])
