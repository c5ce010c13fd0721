"""Report the runs that died before they could say so, and start the latest of them again.

Prefect leaves such a run as running for ever, with any concurrency slot that it holds. Nor does it
retry a run that has crashed.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.responses import SetStateStatus
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Crashed, Scheduled

from basestock.flows import events
from basestock.flows.deployment import is_paused
from basestock.flows.liveness import is_alive
from basestock.params import Schedule

_UNFINISHED = ("PENDING", "RUNNING", "CANCELLING")
_ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")
_RECENT = 20  # runs, among which the last to end is looked for
_AGAIN = re.compile(r"basestock-again-(\d+)-")


class Recovery:
    """Looks after the interrupted runs of a deployment whose runs `serve` does itself.

    Args:
        workspace: The folder that the deployment plans.
        deployment: The deployment's id.
        schedule: Says how many times in a row a crashed run is started again, and how soon.
    """

    def __init__(self, workspace: Path, deployment: UUID, schedule: Schedule) -> None:
        self._workspace, self._deployment, self._schedule = workspace, deployment, schedule
        self._settled: set[UUID | None] = set()  # the ids of the crashed states dealt with

    def sweep(self, is_idle: Callable[[], bool] = lambda: True) -> list[UUID]:
        """Close the runs whose process is gone, report them, and schedule the latest again.

        A run can outlive a killed `serve`. It is left to finish for as long as it is alive.

        Args:
            is_idle: Says whether this `serve` has no run of its own in progress.

        Returns:
            The ids of the crashed runs that were dealt with.
        """
        if not is_idle():
            return []
        with get_client(sync_client=True) as client:
            # A run that is listed here had started before the checks below, so if they pass, it
            # has either died or ended. The server does not let a run that has ended crash.
            unfinished = self._runs(client, _UNFINISHED)
            if not is_idle():
                return []
            crashed = [run.id for run in unfinished if self._close(client, run)]
            return list(dict.fromkeys([*crashed, *self._settle_latest(client)]))

    def free_slots(self) -> None:
        """Free the slots of the deployment's own concurrency limit, if no run can be holding one.

        The server forgets who holds a slot when it restarts. Call this before taking any run.
        """
        with get_client(sync_client=True) as client:
            limit = client.read_deployment(self._deployment).global_concurrency_limit
            own = limit and limit.name == f"deployment:{self._deployment}"
            if limit and own and limit.active_slots and not self._runs(client, _UNFINISHED):
                update = GlobalConcurrencyLimitUpdate(active_slots=0)
                client.update_global_concurrency_limit(limit.name, update)

    def _runs(
        self, client: SyncPrefectClient, states: tuple[str, ...], limit: int | None = None
    ) -> list[FlowRun]:
        wanted = {"deployment_id": {"any_": [self._deployment]}, "state": _in_states(states)}
        return client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(wanted),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=limit,
        )

    def _close(self, client: SyncPrefectClient, run: FlowRun) -> bool:
        """If a run is dead, give it and its tasks a final state. Return whether it crashed."""
        # A run on a work pool dates from when workers did the runs, and may be alive on one.
        if run.work_pool_name or is_alive(self._workspace, str(run.id)):
            return False
        cancelled = bool(run.state and run.state.is_cancelling())
        ending = Cancelled if cancelled else Crashed
        state: State[Any] = ending(message="its process ended before the run finished")
        if client.set_flow_run_state(run.id, state).status != SetStateStatus.ACCEPT:
            return False
        if not cancelled:
            events.on_crashed(None, run, state)
        for task in client.read_task_runs(
            flow_run_filter=FlowRunFilter.model_validate({"id": {"any_": [run.id]}}),
            task_run_filter=TaskRunFilter.model_validate(
                {"state": _in_states((*_UNFINISHED, "SCHEDULED"))}
            ),
        ):
            client.set_task_run_state(task.id, ending(message=state.message), force=True)
        return not cancelled

    def _settle_latest(self, client: SyncPrefectClient) -> list[UUID]:
        """If the last run to end crashed, see that it was reported, and schedule it again.

        An earlier crash needs no new run, because a later run has taken its place. The result
        holds the id of the run, if it was dealt with now.
        """
        ended = [
            (run.state, run)
            for run in self._runs(client, _ENDED, _RECENT)
            if run.state and (run.start_time or not run.state.is_cancelled())
        ]
        if not ended:
            return []
        state, run = max(ended, key=lambda pair: pair[0].timestamp)
        if not state.is_crashed() or state.id in self._settled:
            return []
        events.on_crashed(None, run, state)
        if is_paused(client.read_deployment(self._deployment)):
            return []
        found = _AGAIN.match(run.idempotency_key or "")
        if (tries := int(found[1]) if found else 0) < self._schedule.retries:
            wait = timedelta(seconds=self._schedule.retry_seconds * 2**tries)
            client.create_flow_run_from_deployment(
                self._deployment,
                parameters=run.parameters,
                state=Scheduled(scheduled_time=datetime.now(UTC) + wait),
                name=f"{run.name.removesuffix('-again')}-again",
                idempotency_key=f"basestock-again-{tries + 1}-{state.id}",
            )
        self._settled.add(state.id)
        return [run.id]


def _in_states(states: tuple[str, ...]) -> dict[str, Any]:
    return {"type": {"any_": list(states)}}
