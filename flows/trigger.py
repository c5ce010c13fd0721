"""Start a run of a workspace's deployment, and wait for how it ends."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.exceptions import ObjectNotFound

from basestock.errors import BasestockError
from basestock.flows import events, server
from basestock.flows.server_errors import ServerError, explained
from basestock.params import load_params

_POLL_SECONDS = 0.5


def trigger(
    workspace: Path | str = ".",
    overrides: Sequence[str] = (),
    wait: bool = False,
    timeout: float | None = None,
) -> dict[str, Any]:
    """Start a run of the deployment that `basestock serve` registered for a workspace.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters for this run, each like "model.stock=central". They are applied after
            those that `serve` was given.
        wait: Whether to wait until the run ends.
        timeout: The longest time to wait, in seconds. None means no limit. It applies only with
            `wait`, and the run goes on after the time is up.

    Returns:
        The id of the `flow_run` and the name of the `deployment`. With `wait`, the result also has
        the run's `exit_status` and what `run --json` prints. A run that fails raises no exception:
        its `exit_status` is above 0, and `error` says why.

    Raises:
        InputError: params.yaml or an override has a fault.
        BasestockError: There is no server or no deployment, the server refuses the login or stops
            answering, or the time is up.
    """
    workspace = Path(workspace)
    load_params(workspace, overrides)
    serving = server.served(workspace)
    name = serving.deployment if serving else events.deployment_name(workspace)
    advice = f"start `basestock serve {workspace}`, or plan now with `basestock run`"
    with server.connected(workspace) as url:
        if url is None:
            raise BasestockError(f"No Prefect server is configured or running; {advice}.")
        with get_client(sync_client=True) as client:
            try:
                deployment = client.read_deployment_by_name(f"{events.FLOW_NAME}/{name}")
            except ObjectNotFound:
                raise BasestockError(f"The server has no deployment {name!r}; {advice}.") from None
            parameters = {"overrides": [*deployment.parameters.get("overrides", []), *overrides]}
            run = client.create_flow_run_from_deployment(deployment.id, parameters=parameters)
        started = {"flow_run": str(run.id), "deployment": name}
        return {**started, **_wait_for_outcome(run.id, timeout)} if wait else started


def _wait_for_outcome(run: UUID, timeout: float | None) -> dict[str, Any]:
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    try:
        with explained(), get_client(sync_client=True) as client:
            while not ((state := client.read_flow_run(run).state) and state.is_final()):
                if time.monotonic() > deadline:
                    raise BasestockError(
                        f"The run {run} is still {state.name if state else 'new'} after "
                        f"{timeout:g} seconds. It has not been cancelled."
                    )
                time.sleep(_POLL_SECONDS)
            if outcome := events.read_outcome(run):
                return outcome
    except ServerError as error:
        raise ServerError(f"The run {run} was started, but its end is not known. {error}") from None
    return {"error": f"The run ended as {state.name}: {state.message}", "exit_status": 1}
