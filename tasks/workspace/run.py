"""The `run` command: copy the inputs, run the steps, publish a version and push it.

This file does not import Prefect. The flow passes in an executor that runs each part as a task.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from basestock.errors import BasestockError, listed
from basestock.tasks.common import paths
from basestock.tasks.common.context import Observer, StepContext
from basestock.tasks.publishing.dvc_pipeline import CONFIGURE
from basestock.tasks.publishing.guards import check_guards
from basestock.tasks.publishing.publish import Publication, building, publish, resume
from basestock.tasks.publishing.snapshot import take_snapshot
from basestock.tasks.steps import STEPS
from basestock.tasks.versions.push import has_remote, push

# An executor takes a task's name and a function. It calls the function and returns its result.
TaskExecutor = Callable[[str, Callable[[], Any]], Any]


def run_once(
    workspace: Path,
    overrides: Sequence[str] = (),
    execute: TaskExecutor = lambda _, work: work(),
    observer: Observer | None = None,
    flow_run: str | None = None,
    on_recovery: Callable[[Publication], None] = lambda _: None,
) -> Publication:
    """Plan a workspace and publish the plan, after waiting for any other run to end.

    If the workspace has a DVC remote, the version is pushed to it. A failure to push is only a
    note.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        execute: Runs each named part of the run. By default it just calls the part.
        observer: Receives progress reports, if given.
        flow_run: The id of the Prefect flow run, for the version's record.
        on_recovery: Is called with a version that an earlier run tagged but did not finish
            publishing, once this run has finished it.

    Returns:
        The new version, or the latest one if nothing has changed since it was made.
    """
    if observer:
        observer.step("Waiting for any other run to end")
    with building(workspace) as build:
        if recovered := resume(workspace):
            on_recovery(recovered)
        params = execute(CONFIGURE, partial(take_snapshot, workspace, overrides, build))
        context = StepContext(workspace, build, params, observer, snapshot=build)
        for step in STEPS:
            execute(step.name, partial(step.run, context))
            if step.output == paths.ESTIMATED:
                execute("guard", partial(check_guards, context))
        result: Publication = execute("publish", partial(publish, context, overrides, flow_run))
        if not has_remote(workspace):
            return result
        context.announce("Pushing to the DVC remote")
        try:
            pushed = execute("push", partial(push, workspace, read_back=False))
            if not pushed.incomplete:
                return result
            note = (
                f"Some files of {listed(pushed.incomplete)} are missing or damaged, both in DVC's "
                "cache and on the remote. Run `basestock audit --all` to see which."
            )
        except (BasestockError, OSError) as error:
            note = (
                "The version is published, but it is not on the remote yet. The next run or "
                f"`basestock push` will send it. {error}"
            )
        return replace(result, notes=(*result.notes, note))
