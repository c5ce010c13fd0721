"""The replanning flow: every step as a Prefect task, then a published version."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import ExitStack
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from uuid import UUID

from prefect import flow, get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.runtime import flow_run

from basestock.errors import BasestockError
from basestock.flows import events
from basestock.flows.executor import PrefectExecutor
from basestock.flows.liveness import alive
from basestock.flows.masking import hide_dvc_secrets, masked_errors
from basestock.flows.server import any_server
from basestock.flows.server_errors import ServerError
from basestock.params import load_params
from basestock.tasks.common.context import Observer
from basestock.tasks.publishing.publish import Publication
from basestock.tasks.workspace.run import run_once

_TASK_RECORD_WAIT_SECONDS = 10


@dataclass
class _Call:
    """What `run_workspace` and the flow share. The server would store the flow's parameters."""

    observer: Observer | None = None
    execute: PrefectExecutor = field(default_factory=PrefectExecutor)
    outcome: Publication | Exception | None = None


_call: ContextVar[_Call | None] = ContextVar("call", default=None)


@flow(name=events.FLOW_NAME, persist_result=False, on_crashed=[events.on_crashed])
def replan(workspace: str, overrides: Sequence[str] = ()) -> Publication:
    """Plan a workspace and publish the plan as a version.

    Args:
        workspace: The absolute path of the workspace, on the machine that does the run.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".

    Returns:
        The new version, or the latest one if nothing has changed since it was made.
    """
    folder, call = Path(workspace), _call.get() or _Call()
    hide_dvc_secrets(folder)
    with ExitStack() as stack:
        try:
            with masked_errors():
                call.execute.schedule = load_params(folder, overrides).schedule
                run, recovered = str(flow_run.id), partial(events.announce, folder)
                stack.enter_context(alive(folder, run))
                result = run_once(folder, overrides, call.execute, call.observer, run, recovered)
        except Exception as error:
            call.outcome = error
            events.report_failure(folder, error)
            raise
        call.outcome = result
        events.report(folder, result)
    return result


def run_workspace(
    workspace: Path | str = ".", overrides: Sequence[str] = (), observer: Observer | None = None
) -> Publication:
    """Plan a workspace and publish the plan as a version, as `basestock run` does.

    The run is recorded on the configured Prefect server. If there is none, it uses the server of a
    running `basestock serve`, or else starts a temporary one.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        observer: Receives progress reports, if given.

    Returns:
        The version's name, whether it is new, the contents of its summary.json, and any notes. If
        nothing has changed since the latest version, that version is returned and `new` is False.

    Raises:
        InputError: The tables or parameters have faults.
        GuardError: The data is valid, but a guard in params.yaml stopped its publication.
        InfeasibleError: No allocation meets demand within the plants' capacity and the rules.
        BasestockError: The run failed for another reason, such as a server that does not answer.
    """
    workspace, call = Path(workspace), _Call(observer)
    load_params(workspace, overrides)  # a mistyped key should not wait for a server to start
    if observer:
        observer.step("Starting Prefect")
    token = _call.set(call)
    try:
        with any_server(workspace) as temporary:
            state = replan(str(workspace.resolve()), list(overrides), return_state=True)
            if temporary and state.state_details.flow_run_id:
                _await_task_records(state.state_details.flow_run_id, call.execute.count)
            result: Publication = state.result()
            return result
    except ServerError as error:  # It must not hide how the run itself ended.
        if isinstance(call.outcome, Publication):
            note = f"The run succeeded, but Prefect may lack its event and its artifact. {error}"
            return replace(call.outcome, notes=(*call.outcome.notes, note))
        raise (call.outcome if isinstance(call.outcome, BasestockError) else error) from None
    finally:
        _call.reset(token)


def _await_task_records(run: UUID, count: int) -> None:
    """Wait until the server has recorded the end of `count` tasks of this run.

    The temporary server stops with this process, and would lose the records still in transit.
    """
    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[run]))
    deadline = time.monotonic() + _TASK_RECORD_WAIT_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            states = [record.state for record in client.read_task_runs(flow_run_filter=this_run)]
            if sum(bool(state and state.is_final()) for state in states) >= count:
                return
            time.sleep(0.1)
