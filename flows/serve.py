"""Keep a workspace's deployment on a Prefect server, and do the runs that it starts."""

from __future__ import annotations

import asyncio
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from filelock import Timeout
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import State
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from basestock.errors import BasestockError, Fault, InputError
from basestock.flows import events, server
from basestock.flows.replan import replan
from basestock.params import PARAMS_FILE, Params, load_params
from basestock.tasks.publishing.publish import run_lock

_POLL_SECONDS = 2


def serve(
    workspace: Path,
    overrides: Sequence[str],
    port: int | None,
    ui: bool,
    work_pool: str | None,
    on_ready: Callable[[dict[str, Any]], None],
) -> None:
    """Blocks until it is stopped; but with a work pool on a configured server it only registers."""
    workspace, params = workspace.resolve(), load_params(workspace, overrides)
    deployment = _deployment(workspace, params, overrides, work_pool)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with server.sole_server(workspace), ExitStack() as stack, suppress(KeyboardInterrupt):
        url, process = stack.enter_context(server.connected(workspace)), None
        if url is None:
            url, process = stack.enter_context(server.local_server(workspace, port, ui))
            stack.enter_context(server.using(url))
        elif port is not None:
            raise InputError([Fault("--port", "has no effect, as a Prefect server is configured")])
        _check_place(workspace, deployment)

        def ready(identifier: UUID) -> None:
            serving = server.Serving(server.without_login(url), deployment.name, str(identifier))
            server.advertise(workspace, serving)
            if not work_pool:
                _bury_dead_runs(workspace, identifier)
            on_ready(
                {
                    **vars(serving),
                    **params.schedule.model_dump(include={"cron", "timezone"}),
                    "event": events.REQUESTED,
                    "resource": events.resource_id(deployment.name),
                    "work_pool": work_pool,
                    "local_server": process is not None,
                    "guards": params.guards.model_dump(exclude_none=True),
                }
            )

        asyncio.run(_work(deployment, ready, process))


async def _work(
    deployment: RunnerDeployment,
    ready: Callable[[UUID], None],
    process: subprocess.Popen[bytes] | None,
) -> None:
    """Prefect's concurrency slots can outlive a crash, so the workspace's lock orders the runs."""
    runner = Runner(
        "basestock", _POLL_SECONDS, prefetch_seconds=0, limit=1, pause_on_shutdown=False
    )
    jobs = []
    if deployment.work_pool_name:
        ready(await deployment.aapply())
    else:
        ready(await runner.aadd_deployment(deployment))
        jobs.append(asyncio.create_task(runner.start()))
    if process:
        jobs.append(asyncio.create_task(_watch(process)))
    if jobs:
        done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()


async def _watch(process: subprocess.Popen[bytes]) -> None:
    while process.poll() is None:
        await asyncio.sleep(1)
    raise BasestockError("The Prefect server has stopped; see .basestock/server.log.")


def _deployment(
    workspace: Path, params: Params, overrides: Sequence[str], work_pool: str | None
) -> RunnerDeployment:
    name, schedule = events.deployment_name(workspace), params.schedule
    if schedule.name not in (None, name):
        raise InputError([Fault("--set", f"schedule.name belongs in {PARAMS_FILE}")])
    try:
        cron = Cron(schedule.cron, timezone=schedule.timezone)
    except ValueError:
        problem = "schedule.cron should be five fields, like '0 6 1 * *' for 06:00 on the 1st"
        raise InputError([Fault(PARAMS_FILE, problem, value=schedule.cron)]) from None
    trigger = DeploymentEventTrigger(
        expect={events.REQUESTED}, match={"prefect.resource.id": events.resource_id(name)}
    )
    return RunnerDeployment.from_flow(
        replan,
        name,
        schedule=cron,
        triggers=[trigger],
        parameters={"workspace": str(workspace), "overrides": list(overrides)},
        work_pool_name=work_pool,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def _check_place(workspace: Path, deployment: RunnerDeployment) -> None:
    """The work pool must exist, and the name must not be another workspace's."""
    with get_client(sync_client=True) as client:
        if pool := deployment.work_pool_name:
            try:
                client.read_work_pool(pool)
            except ObjectNotFound:
                problem = "is not a work pool; `prefect work-pool create NAME --type process`"
                raise InputError(
                    [Fault("--work-pool", f"{problem} makes one", value=pool)]
                ) from None
        with suppress(ObjectNotFound):
            old = client.read_deployment_by_name(f"{events.FLOW_NAME}/{deployment.name}")
            other = Path(old.parameters.get("workspace", workspace))
            if other != workspace and other.exists():
                problem = f"schedule.name is in use for {other}; choose another"
                raise InputError([Fault(PARAMS_FILE, problem, value=deployment.name)])


def _bury_dead_runs(workspace: Path, deployment: UUID) -> None:
    """Runs that died with an earlier `serve` would otherwise show as running for ever."""
    unfinished = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment]},
            "state": {"type": {"any_": ["RUNNING", "PENDING"]}},
        }
    )
    with suppress(Timeout), run_lock(workspace).acquire(0), get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished):
            state: State[Any] = Crashed(message="its process ended without a result")
            client.set_flow_run_state(run.id, state, force=True)
            events.on_crashed(replan, run, state)
