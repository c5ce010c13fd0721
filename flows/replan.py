"""The replanning flow: every step as a Prefect task, then a published version."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextvars import ContextVar
from pathlib import Path
from uuid import UUID

from filelock import FileLock
from prefect import flow, get_client, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.settings import get_current_settings

from basestock.errors import BasestockError
from basestock.params import load_params
from basestock.tasks.files import private_folder, scratch
from basestock.tasks.pipeline import CONFIGURE
from basestock.tasks.publish import Publication, publish
from basestock.tasks.steps import STEPS, Job, Observer, write_settings

_RECORDING_SECONDS = 10

# Flow parameters are stored by the server, so the terminal's observer travels beside them.
_observer: ContextVar[Observer | None] = ContextVar("observer", default=None)


@flow(name="basestock-replan", persist_result=False)
def replan(workspace: str, overrides: Sequence[str] = ()) -> Publication:
    """Plan a workspace and publish the plan as a version."""
    folder = Path(workspace)
    params = load_params(folder, overrides)
    # DVC is the cache. Prefect's would hash the arguments, not the files that they name.
    as_task = task(cache_policy=NO_CACHE, persist_result=False)
    with FileLock(private_folder(folder) / "run.lock"), scratch(folder) as root:
        job = Job(folder, root, params, _observer.get())
        as_task(lambda: write_settings(params, root)).with_options(name=CONFIGURE)()
        for step in STEPS:
            as_task(lambda step=step: step.run(job)).with_options(name=step.name)()
        return as_task(lambda: publish(job, overrides)).with_options(name="publish")()


def run_workspace(
    workspace: Path | str = ".", overrides: Sequence[str] = (), observer: Observer | None = None
) -> Publication:
    """Run the flow on the configured Prefect server, or on a temporary one if there is none."""
    workspace = Path(workspace)
    load_params(workspace, overrides)  # a mistyped key should not wait for a server to start
    if observer:
        observer.step("Starting Prefect")
    _require_server()
    token = _observer.set(observer)
    try:
        state = replan(str(workspace.resolve()), list(overrides), return_state=True)
    finally:
        _observer.reset(token)
    if not get_current_settings().api.url and state.state_details.flow_run_id:
        _await_task_records(state.state_details.flow_run_id, state.is_completed())
    result: Publication = state.result()
    return result


def _require_server() -> None:
    if url := get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise BasestockError(
                    f"The Prefect server at {url} does not answer ({error}). Start it, or unset "
                    "PREFECT_API_URL to use a temporary one."
                )


def _await_task_records(flow_run: UUID, completed: bool) -> None:
    """The temporary server stops with this process, and would lose records still in transit."""
    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run]))
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            states = [run.state for run in client.read_task_runs(flow_run_filter=this_run)]
            final = [state for state in states if state and state.is_final()]
            ended = len(final) == len(STEPS) + 2 if completed else any(s.is_failed() for s in final)
            if ended and len(final) == len(states):
                return
            time.sleep(0.1)
