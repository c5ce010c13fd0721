"""One whole run, from snapshot to remote. The flow supplies a way to do each part as a task."""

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

# Does a named part of the run, and returns its result.
Doer = Callable[[str, Callable[[], Any]], Any]


def run_once(
    workspace: Path,
    overrides: Sequence[str] = (),
    do: Doer = lambda _, work: work(),
    observer: Observer | None = None,
    flow_run: str | None = None,
    on_recovery: Callable[[Publication], None] = lambda _: None,
) -> Publication:
    """`on_recovery` hears of a version that an earlier run stored but did not live to announce."""
    if observer:
        observer.step("Waiting for any other run to end")
    with building(workspace) as build:
        if recovered := resume(workspace):
            on_recovery(recovered)
        params = do(CONFIGURE, partial(take_snapshot, workspace, overrides, build))
        context = StepContext(workspace, build, params, observer, snapshot=build)
        for step in STEPS:
            do(step.name, partial(step.run, context))
            if step.output == paths.ESTIMATED:
                do("guard", partial(check_guards, context))
        result: Publication = do("publish", partial(publish, context, overrides, flow_run))
        if not has_remote(workspace):
            return result
        context.announce("Pushing to the DVC remote")
        try:
            lost = do("push", partial(push, workspace, read_back=False)).incomplete
            note = f"The remote lacks files of {listed(lost)}, and so does the cache." * bool(lost)
        except (BasestockError, OSError) as error:
            note = f"The version is not on the remote yet; the next run will send it. {error}"
        return replace(result, notes=(*result.notes, note)) if note else result
