"""Call a planning flow in this process, as the command line does."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.client.schemas.objects import State

from basestock.errors import BasestockError
from basestock.flows.executor import PrefectExecutor
from basestock.flows.server import any_server
from basestock.flows.server_errors import ServerError
from basestock.tasks.common.context import Observer
from basestock.tasks.publishing.publish import Publication

_TASK_RECORD_WAIT_SECONDS = 10


@dataclass
class Call:
    """What a flow and its caller share. The server would store the flow's parameters.

    Attributes:
        observer: Receives progress reports, if given.
        out: A folder for a copy of the plan's files, if the flow plans in a passing clone.
        execute: Carries out the flow's tasks.
        outcome: How the run itself ended, in case the server then fails.
    """

    observer: Observer | None = None
    out: Path | None = None
    execute: PrefectExecutor = field(default_factory=PrefectExecutor)
    outcome: Publication | Exception | None = None


_call: ContextVar[Call | None] = ContextVar("call", default=None)


def current_call() -> Call:
    """Return the `Call` of the flow in progress. A run that a deployment starts gets a new one."""
    return _call.get() or Call()


def call_flow(workspace: Path, call: Call, start: Callable[[], State[Publication]]) -> Publication:
    """Run a flow on the server that `any_server` finds, and return its result or raise its error.

    Args:
        workspace: The folder whose `serve`, if one is running, may supply the server.
        call: What the flow gets from `current_call`.
        start: Calls the flow, and returns its final state.
    """
    if call.observer:
        call.observer.step("Starting Prefect")
    token = _call.set(call)
    try:
        with any_server(workspace) as temporary:
            state = start()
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
