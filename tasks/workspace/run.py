"""The `run` command: copy the inputs, run the steps, publish a version and push it.

This file does not import Prefect. The flow passes in an executor that runs each part as a task.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from basestock.errors import BasestockError
from basestock.tasks.common import paths
from basestock.tasks.common.context import Observer, StepContext
from basestock.tasks.publishing.dvc_pipeline import CONFIGURE
from basestock.tasks.publishing.guards import check_guards
from basestock.tasks.publishing.publish import Publication, building, publish, resume
from basestock.tasks.publishing.snapshot import take_snapshot
from basestock.tasks.publishing.transaction import is_pending
from basestock.tasks.steps import STEPS
from basestock.tasks.versions.push import has_remote, push
from basestock.tasks.workspace import accounts
from basestock.tasks.workspace.parts import Account, Part, TaskExecutor

_GUARD = "guard"


def run_once(
    workspace: Path,
    overrides: Sequence[str] = (),
    execute: TaskExecutor = lambda _, work: work(),
    observer: Observer | None = None,
    flow_run: str | None = None,
    on_recovery: Callable[[Publication], None] = lambda _: None,
    with_push: bool = True,
) -> Publication:
    """Plan a workspace and publish the plan, after waiting for any other run to end.

    If the workspace has a DVC remote, the version is pushed to it. A failure to push is only a
    note.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        execute: Runs each named `Part` of the run. By default it just calls the part.
        observer: Receives progress reports, if given.
        flow_run: The id of the Prefect flow run, for the version's record.
        on_recovery: Is called with a version that an earlier run tagged but did not finish
            publishing, once this run has finished it.
        with_push: Whether to push to the DVC remote. A caller that pushes by itself passes False.

    Returns:
        The new version, or the latest one if nothing has changed since it was made.
    """
    if observer:
        observer.step("Waiting for any other run to end")
    with building(workspace) as build:
        if is_pending(build):
            doing = "Finishing the work of an interrupted run"
            finish = Part(partial(resume, workspace), doing, accounts.of_publication)
            if recovered := execute("recover", finish):
                on_recovery(recovered)
        copy = Part(
            partial(take_snapshot, workspace, overrides, build),
            "Copying the inputs",
            partial(accounts.of_snapshot, build, overrides),
        )
        context = StepContext(workspace, build, execute(CONFIGURE, copy), observer, snapshot=build)
        for name, part in _planning_parts(context):
            execute(name, part)
        store = partial(publish, context, overrides, flow_run)
        result: Publication = execute(
            "publish", Part(store, "Publishing the version", accounts.of_publication)
        )
        if not (with_push and has_remote(workspace)):
            return result
        return replace(result, notes=(*result.notes, *_push(context, execute)))


def _planning_parts(context: StepContext) -> Iterator[tuple[str, Part[None]]]:
    """Yield each step, with the steps whose folders it reads. The guards come before `solve`."""

    def account(of: Callable[[], Account]) -> Callable[[None], Account]:
        return lambda _: of()

    writer = {step.output: step.name for step in STEPS}
    for step in STEPS:
        after = tuple(writer[folder] for folder in step.depends_on)
        if step.output == paths.SOLVED:
            told = account(partial(accounts.of_guards, context.params))
            yield _GUARD, Part(partial(check_guards, context), "Checking the guards", told, after)
            after += (_GUARD,)
        told = account(partial(accounts.of_step, step, context))
        yield step.name, Part(partial(step.run, context), step.description, told, after)


def _push(context: StepContext, execute: TaskExecutor) -> list[str]:
    """Send the versions to the DVC remote, and return notes on anything that went wrong."""
    send = partial(push, context.workspace, read_back=False)
    part = Part(send, "Pushing to the DVC remote", accounts.of_push)
    context.announce(part.description)
    try:
        return accounts.notes_on_push(execute("push", part))
    except (BasestockError, OSError) as error:
        return [
            "The version is published, but it is not on the remote yet. The next run or "
            f"`basestock push` will send it. {error}"
        ]
