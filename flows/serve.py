"""Keep a workspace's deployment on a Prefect server, and do the runs that it starts."""

from __future__ import annotations

import asyncio
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner

from basestock.errors import BasestockError, Fault, InputError
from basestock.flows import events, server
from basestock.flows.deployment import Declared, cron_in_force, differences, register
from basestock.flows.interrupted import Recovery
from basestock.flows.server_errors import ServerError, explained
from basestock.params import load_params

_POLL_SECONDS = 2
_SWEEP_SECONDS = 10
_OUTAGE_SECONDS = 120  # for which the server may be away before `serve` gives up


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
    declared = Declared.of(workspace, params, overrides, work_pool)
    with server.sole_server(workspace), suppress(KeyboardInterrupt), ExitStack() as stack:
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        url, process = stack.enter_context(server.connected(workspace)), None
        if url is None:
            url, process = stack.enter_context(server.local_server(workspace, port, ui))
            stack.enter_context(server.using(url))
        elif port is not None:
            problem = "cannot be used, because a Prefect server is already configured"
            raise InputError([Fault("--port", problem)])
        deployment, recovery = register(declared), None
        serving = server.Serving(server.without_login(url), deployment.name, str(deployment.id))
        server.advertise(workspace, serving)
        if not deployment.work_pool_name:
            recovery = Recovery(workspace, deployment.id, params.schedule)
            recovery.sweep()
            recovery.free_slots()
        on_ready(
            {
                **vars(serving),
                **cron_in_force(deployment, declared).model_dump(include={"cron", "timezone"}),
                "event": events.REQUESTED,
                "resource": events.resource_id(deployment.name),
                "work_pool": deployment.work_pool_name,
                "local_server": process is not None,
                "guards": params.guards.model_dump(exclude_none=True),
                "notes": list(differences(deployment, declared)),
            }
        )
        if recovery or process:
            asyncio.run(_run_until_stopped(deployment, recovery, process))
        # If the server cannot be told now of a run that was cut short, the next start tells it.
        with suppress(ServerError), explained(), server.without_retries():
            for run in recovery.sweep() if recovery else ():
                if process:  # the local server is about to stop
                    events.await_failure(run)


class _Registered(RunnerDeployment):
    """A deployment that the server already has. Prefect's runner would register it afresh."""

    id: UUID

    async def aapply(self, *_: Any, **__: Any) -> UUID:
        return self.id


class _Runner(Runner):
    """A runner that is stopped by cancelling its task, on SIGTERM as on Ctrl-C.

    Prefect's own would mark the run in progress as cancelled, as if nobody wanted its plan.
    """

    on_sigterm: Callable[[], object]

    def handle_sigterm(self, *_: Any, **__: Any) -> None:
        self.on_sigterm()


async def _run_until_stopped(
    deployment: DeploymentResponse,
    recovery: Recovery | None,
    process: subprocess.Popen[bytes] | None,
) -> None:
    """Do the runs unless a work pool does, and watch any local server, until a signal comes.

    Runs take turns through the workspace's lock. No Prefect concurrency limit is set, because its
    slot can stay taken after a crash.
    """
    stop, loop = asyncio.Event(), asyncio.get_running_loop()

    def on_signal(*_: object) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(stop.set)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    jobs: list[asyncio.Task[Any]] = [asyncio.create_task(stop.wait())]
    if recovery:
        runner = _Runner(
            "basestock", _POLL_SECONDS, prefetch_seconds=0, limit=1, pause_on_shutdown=False
        )
        runner.on_sigterm = on_signal
        known = _Registered(name=deployment.name, flow_name=events.FLOW_NAME, id=deployment.id)
        await runner.aadd_deployment(known)
        jobs += map(asyncio.create_task, (runner.start(), _keep_sweeping(recovery, runner)))
    if process:
        jobs.append(asyncio.create_task(_raise_when_server_stops(process)))
    try:
        done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
        if not stop.is_set():
            done.pop().result()
    finally:
        for job in jobs:
            job.cancel()
        await asyncio.gather(*jobs, return_exceptions=True)
        signal.signal(signal.SIGINT, signal.default_int_handler)


async def _keep_sweeping(recovery: Recovery, runner: Runner) -> None:
    """Look for dead runs now and then. Give up if the server refuses us, or stays away."""

    def sweep() -> None:
        with explained(), server.without_retries():
            recovery.sweep(runner.has_slots_available)

    answered = time.monotonic()
    while True:
        await asyncio.sleep(_SWEEP_SECONDS)
        try:
            await asyncio.to_thread(sweep)
            answered = time.monotonic()
        except ServerError as error:
            if not error.passing or time.monotonic() - answered > _OUTAGE_SECONDS:
                raise


async def _raise_when_server_stops(process: subprocess.Popen[bytes]) -> None:
    while process.poll() is None:
        await asyncio.sleep(1)
    raise BasestockError("The Prefect server has stopped; see .basestock/server.log.")
