"""The replanning flow: every step as a Prefect task, then a published version."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from basestock.flows import events
from basestock.flows.call import Call, call_flow, current_call
from basestock.flows.liveness import alive
from basestock.flows.masking import hide_dvc_secrets, masked_errors
from basestock.params import load_params
from basestock.tasks.common.context import Observer
from basestock.tasks.publishing.publish import Publication
from basestock.tasks.workspace.run import run_once


@flow(name=events.FLOW_NAME, persist_result=False, on_crashed=[events.on_crashed])
def replan(workspace: str, overrides: Sequence[str] = ()) -> Publication:
    """Plan a workspace and publish the plan as a version.

    Args:
        workspace: The absolute path of the workspace, on the machine that does the run.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".

    Returns:
        The new version, or the latest one if nothing has changed since it was made.
    """
    folder, call = Path(workspace), current_call()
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
    workspace, call = Path(workspace), Call(observer)
    load_params(workspace, overrides)  # a mistyped key should not wait for a server to start
    folder = str(workspace.resolve())
    return call_flow(workspace, call, lambda: replan(folder, list(overrides), return_state=True))
