"""Tell Prefect how a run ended.

Each run leaves an event and two artifacts. One artifact is in Markdown, for people. The other is in
JSON, for `basestock trigger --wait`.
"""

from __future__ import annotations

import hashlib
import re
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.actions import ArtifactCreate
from prefect.client.schemas.filters import ArtifactFilter, ArtifactFilterFlowRunId
from prefect.client.schemas.objects import FlowRun, State
from prefect.events import emit_event
from prefect.runtime import flow_run

from basestock.errors import BasestockError, InputError
from basestock.params import load_params
from basestock.tasks.common import summary as plan_summary
from basestock.tasks.publishing.publish import Publication

FLOW_NAME = "basestock-replan"
REQUESTED = "basestock.plan.requested"
_JSON_ARTIFACT = "result"  # the type of artifact that `trigger` reads
_MAX_FAULTS = 200
_MAX_MESSAGE_CHARACTERS = 4_000


def deployment_name(workspace: Path) -> str:
    """Return the name of the `workspace`'s deployment.

    The name is `schedule.name` from params.yaml. Without that key, it is the folder's name and a
    hash of its path, so that two folders of the same name get different deployments.
    """
    try:
        if name := load_params(workspace).schedule.name:
            return name
    except InputError:  # A failure must be reported even if params.yaml is its cause.
        pass
    folder = workspace.resolve()
    return f"{_slug(folder.name)}-{hashlib.sha256(bytes(folder)).hexdigest()[:6]}"


def resource_id(name: str) -> str:
    """Return the Prefect resource id in the events of the deployment with this `name`."""
    return f"basestock.workspace.{name}"


def report(workspace: Path, publication: Publication) -> None:
    """Store the artifacts and emit the event for the `publication` of a `workspace`'s run."""
    summary = publication.summary
    title = publication.version + (
        "" if publication.new else " (nothing has changed since this version)"
    )
    lines = [f"# {_escape(title)}", "", _escape(summary["reason"]), ""]
    lines += [f"- **{k}**: {_escape(v)}" for k, v in plan_summary.headlines(summary).items()]
    if warnings := [*publication.notes, *summary["warnings"]]:
        lines += ["", "## Warnings", "", *(f"- {_escape(warning)}" for warning in warnings)]
    _store_artifacts(
        workspace, "\n".join(lines), {**publication.details(), "exit_status": 0}, _current_run()
    )
    announce(workspace, publication)


def announce(workspace: Path, publication: Publication) -> None:
    """Emit the event for a `publication` in a `workspace`, with the plan's headline figures.

    The event is `basestock.plan.published` for a new version, and otherwise
    `basestock.plan.unchanged`.
    """
    figures = {k: v for k, v in publication.details().items() if k != "warnings"}
    _emit("published" if publication.new else "unchanged", workspace, figures, _current_run())


def report_failure(workspace: Path, error: Exception, run: UUID | None = None) -> None:
    """Store the artifacts of a failed run, and emit `basestock.plan.failed`.

    Args:
        workspace: The folder that the run was planning.
        error: What ended the run.
        run: The id of the flow run. By default it is the run that calls this function.
    """
    if not isinstance(error, BasestockError):
        error = BasestockError(f"{type(error).__name__}: {error}")
    details, run = error.details(), run or _current_run()
    if "faults" in details:
        details["faults"] = details["faults"][:_MAX_FAULTS]
    message = "\n".join(f"    {line}" for line in str(error).splitlines())
    _store_artifacts(workspace, f"# The run failed\n\n{message}", details, run)
    facts = {"exit_status": error.exit_status, "error": str(error)[:_MAX_MESSAGE_CHARACTERS]}
    _emit("failed", workspace, facts, run)


def on_crashed(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """Report a run whose process died. Prefect calls this hook with these argument names.

    Args:
        flow: The flow. It is not used.
        flow_run: The run that crashed. Its parameters name the workspace.
        state: The run's final state, whose message says what happened.
    """
    error = BasestockError(f"The run crashed: {state.message}")
    report_failure(Path(flow_run.parameters["workspace"]), error, flow_run.id)


def read_outcome(run: UUID) -> dict[str, Any] | None:
    """Read how a flow run ended, given the `run`'s id.

    Returns:
        What `run --json` would have printed, and its `exit_status`. The result is None if the run
        stored no outcome, as when it was cancelled.
    """
    with get_client(sync_client=True) as client:
        wanted = ArtifactFilter(flow_run_id=ArtifactFilterFlowRunId(any_=[run]))
        for artifact in client.read_artifacts(artifact_filter=wanted):
            if artifact.type == _JSON_ARTIFACT and isinstance(artifact.data, dict):
                return artifact.data
    return None


def _current_run() -> UUID:
    return UUID(flow_run.id)


def _store_artifacts(workspace: Path, markdown: str, outcome: dict[str, Any], run: UUID) -> None:
    key = f"basestock-{_slug(deployment_name(workspace))}"
    with get_client(sync_client=True) as client:
        client.create_artifact(
            ArtifactCreate(key=key, type="markdown", data=markdown, flow_run_id=run)
        )
        client.create_artifact(ArtifactCreate(type=_JSON_ARTIFACT, data=outcome, flow_run_id=run))


def _emit(what: str, workspace: Path, payload: dict[str, Any], run: UUID) -> None:
    name = deployment_name(workspace)
    emit_event(
        event=f"basestock.plan.{what}",
        resource={"prefect.resource.id": resource_id(name), "prefect.resource.name": name},
        payload={"workspace": str(workspace), "flow_run": str(run), **payload},
    )


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-") or "workspace"


def _escape(text: str) -> str:
    """Escape Markdown, so that a name from a user's file cannot become a link or a picture."""
    return re.sub(r"([\\`*_\[\]<>#|!~&:@])", r"\\\1", " ".join(text.split()))
