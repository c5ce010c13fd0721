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
    """Register a workspace's deployment, and do its runs until Ctrl-C or SIGTERM.

    If no Prefect server is configured, a local one is started. With a work pool on a configured
    server there is nothing to keep running, so the function returns once it has registered.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters for every run, each like "model.stock=central".
        port: The local server's port. None means 4200, or any free port if that is taken.
        ui: Whether the local server also serves Prefect's web pages.
        work_pool: The Prefect work pool whose workers do the runs. With None, this process does.
        on_ready: Is called with what `serve --json` prints, once the deployment is registered.

    Raises:
        InputError: A parameter or an option is wrong, or the work pool does not exist.
        BasestockError: The workspace is already being served, or the server fails.
    """
    workspace, params = workspace.resolve(), load_params(workspace, overrides)
    deployment = _deployment(workspace, params, overrides, work_pool)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with server.sole_server(workspace), ExitStack() as stack, suppress(KeyboardInterrupt):
        url, process = stack.enter_context(server.connected(workspace)), None
        if url is None:
            url, process = stack.enter_context(server.local_server(workspace, port, ui))
            stack.enter_context(server.using(url))
        elif port is not None:
            problem = "cannot be used, because a Prefect server is already configured"
            raise InputError([Fault("--port", problem)])
        _check_pool_and_name(workspace, deployment)

        def ready(identifier: UUID) -> None:
            serving = server.Serving(server.without_login(url), deployment.name, str(identifier))
            server.advertise(workspace, serving)
            if not work_pool:
                _mark_crashed_runs(workspace, identifier)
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

        asyncio.run(_run_until_stopped(deployment, ready, process))


async def _run_until_stopped(
    deployment: RunnerDeployment,
    ready: Callable[[UUID], None],
    process: subprocess.Popen[bytes] | None,
) -> None:
    """Register the deployment, then do its runs and watch the local server, where those apply.

    Runs take turns through the workspace's lock. A Prefect concurrency limit is not used, because
    its slot can stay taken after a crash.
    """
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
        jobs.append(asyncio.create_task(_raise_when_server_stops(process)))
    if jobs:
        done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()


async def _raise_when_server_stops(process: subprocess.Popen[bytes]) -> None:
    while process.poll() is None:
        await asyncio.sleep(1)
    raise BasestockError("The Prefect server has stopped; see .basestock/server.log.")


def _deployment(
    workspace: Path, params: Params, overrides: Sequence[str], work_pool: str | None
) -> RunnerDeployment:
    name, schedule = events.deployment_name(workspace), params.schedule
    if schedule.name not in (None, name):
        problem = f"cannot change schedule.name; set that key in {PARAMS_FILE}"
        raise InputError([Fault("--set", problem)])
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


def _check_pool_and_name(workspace: Path, deployment: RunnerDeployment) -> None:
    """Refuse a work pool that does not exist, and a name that another workspace is using."""
    with get_client(sync_client=True) as client:
        if pool := deployment.work_pool_name:
            try:
                client.read_work_pool(pool)
            except ObjectNotFound:
                problem = (
                    "is not a work pool on this server; create one with "
                    "`prefect work-pool create NAME --type process`"
                )
                raise InputError([Fault("--work-pool", problem, value=pool)]) from None
        with suppress(ObjectNotFound):
            old = client.read_deployment_by_name(f"{events.FLOW_NAME}/{deployment.name}")
            other = Path(old.parameters.get("workspace", workspace))
            if other != workspace and other.exists():
                problem = f"schedule.name is already used by the workspace {other}; choose another"
                raise InputError([Fault(PARAMS_FILE, problem, value=deployment.name)])


def _mark_crashed_runs(workspace: Path, deployment: UUID) -> None:
    """Mark as crashed the runs that died with an earlier `serve`.

    The server would otherwise show them as running for ever. Nothing is marked while a live run
    holds the workspace's lock.
    """
    unfinished = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment]},
            "state": {"type": {"any_": ["RUNNING", "PENDING"]}},
        }
    )
    with suppress(Timeout), run_lock(workspace).acquire(0), get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished):
            state: State[Any] = Crashed(message="its process ended before the run finished")
            client.set_flow_run_state(run.id, state, force=True)
            events.on_crashed(replan, run, state)
