"""Tell Prefect how a run ended.

Each run leaves an event and two artifacts. One artifact is in Markdown, for people. The other is in
JSON, for `basestock trigger --wait`.
"""

from __future__ import annotations

import hashlib
import re
import socket
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID, uuid5

from prefect import get_client
from prefect.client.schemas.actions import ArtifactCreate
from prefect.client.schemas.filters import ArtifactFilter, ArtifactFilterFlowRunId
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.sorting import ArtifactSort
from prefect.events.related import related_resources_from_run_context
from prefect.runtime import flow_run
from prefect.utilities.asyncutils import run_coro_as_sync

from basestock.errors import BasestockError, InputError
from basestock.flows import artifact
from basestock.flows.masking import mask, masked
from basestock.params import load_params
from basestock.tasks.common import paths
from basestock.tasks.publishing.publish import Publication

FLOW_NAME = "basestock-replan"
REQUESTED = "basestock.plan.requested"
_PREFIX = "basestock.plan."
_STORING_SECONDS = 15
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


@dataclass(frozen=True)
class Subject:
    """What a run's events and artifacts are about.

    Attributes:
        name: The name in the events' resource and in the artifact's key.
        workspace: What the events give as the `workspace`: a path, or the URL of a repository.
    """

    name: str
    workspace: str

    @classmethod
    def of(cls, workspace: Path | Subject) -> Subject:
        """Return the subject of runs in a `workspace` folder. A subject is returned as it is."""
        if isinstance(workspace, Subject):
            return workspace
        return cls(deployment_name(workspace), str(workspace))


def report(
    workspace: Path, publication: Publication, subject: Subject | None = None, where: str = ""
) -> None:
    """Store the artifacts and emit the event of a run that ended with a version.

    Args:
        workspace: The folder that holds the plan.
        publication: The result of the run.
        subject: What the run was about, if that is not the folder, which may be a passing clone.
        where: Plain sentences that say where the report is. By default they name the folder.
    """
    subject, folder = subject or Subject.of(workspace), workspace / paths.CURRENT
    publication = _with_masked_notes(publication)
    where = where or (
        f"Open {folder / paths.REPORT_FILE} on {socket.gethostname()}. Once a later plan has "
        f"replaced it, get it back with: basestock export --version {publication.version} --out OUT"
    )
    markdown = artifact.of_publication(publication, folder, mask(where))
    announce(subject, publication)
    _store_artifacts(subject, markdown, {**publication.details(), "exit_status": 0}, _current_run())


def announce(workspace: Path | Subject, publication: Publication) -> None:
    """Emit the event for a `publication` in a `workspace`, with the plan's headline figures.

    The event is `basestock.plan.published` for a new version, and otherwise
    `basestock.plan.unchanged`.
    """
    figures = _with_masked_notes(publication).details()
    del figures["warnings"]
    what = "published" if publication.new else "unchanged"
    _emit(what, Subject.of(workspace), figures, _current_run())


def report_failure(workspace: Path | Subject, error: Exception, run: UUID | None = None) -> None:
    """Emit `basestock.plan.failed`, and store the artifacts of a failed run.

    Args:
        workspace: What the run was planning.
        error: What ended the run.
        run: The id of the flow run. By default it is the run that calls this function.
    """
    if not isinstance(error := masked(error), BasestockError):
        error = BasestockError(f"{type(error).__name__}: {error}")
    details, run, subject = error.details(), run or _current_run(), Subject.of(workspace)
    if "faults" in details:
        details["faults"] = details["faults"][:_MAX_FAULTS]
    facts = {"exit_status": error.exit_status, "error": str(error)[:_MAX_MESSAGE_CHARACTERS]}
    _emit("failed", subject, facts, run)
    _store_artifacts(subject, artifact.of_failure(str(error)), details, run)


def on_crashed(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """Report a run whose process died, unless it has been reported.

    Prefect calls this hook with these argument names.

    Args:
        flow: The flow. It is not used.
        flow_run: The run that crashed. Its parameters name the workspace.
        state: The run's final state, whose message says what happened.
    """
    report_crash(Path(flow_run.parameters["workspace"]), flow_run, state)


def report_crash(workspace: Path | Subject, flow_run: FlowRun, state: State[Any]) -> None:
    """Report that a `workspace`'s `flow_run` ended in this crashed `state`, if nobody has yet."""
    if len(_outcomes(flow_run.id)) < max(flow_run.run_count, 1):  # an operator may have retried it
        error = BasestockError(f"The run crashed: {state.message}")
        report_failure(workspace, error, flow_run.id)


def read_outcome(run: UUID) -> dict[str, Any] | None:
    """Read how a flow run ended, given the `run`'s id.

    Returns:
        What `run --json` would have printed, and its `exit_status`. The result is None if the run
        stored no outcome, as when it was cancelled.
    """
    return next(iter(_outcomes(run)), None)


def await_failure(run: UUID) -> None:
    """Wait a little until the server has stored the event that this `run` failed."""
    query = {"event": {"name": [f"{_PREFIX}failed"]}, "related": {"id": [_run_resource(run)]}}
    deadline = time.monotonic() + _STORING_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            if client.request("POST", "/events/filter", json={"filter": query}).json()["events"]:
                return
            time.sleep(0.5)


def _outcomes(run: UUID) -> list[dict[str, Any]]:
    """Read the outcome of each attempt at a `run`, the latest first."""
    wanted = ArtifactFilter(flow_run_id=ArtifactFilterFlowRunId(any_=[run]))
    with get_client(sync_client=True) as client:
        stored = client.read_artifacts(artifact_filter=wanted, sort=ArtifactSort.CREATED_DESC)
    return [a.data for a in stored if a.type == _JSON_ARTIFACT and isinstance(a.data, dict)]


def _run_resource(run: UUID) -> str:
    return f"prefect.flow-run.{run}"


def _current_run() -> UUID:
    return UUID(flow_run.id)


def _with_masked_notes(publication: Publication) -> Publication:
    return replace(publication, notes=tuple(map(mask, publication.notes)))


def _store_artifacts(subject: Subject, markdown: str, outcome: dict[str, Any], run: UUID) -> None:
    key = f"basestock-{_slug(subject.name)}"
    with get_client(sync_client=True) as client:
        client.create_artifact(
            ArtifactCreate(key=key, type="markdown", data=markdown, flow_run_id=run)
        )
        client.create_artifact(ArtifactCreate(type=_JSON_ARTIFACT, data=outcome, flow_run_id=run))


def _emit(what: str, subject: Subject, payload: dict[str, Any], run: UUID) -> None:
    """Send an event, and wait until the server has it.

    Prefect's `emit_event` only queues it, so it is lost if the process is about to be killed. The
    id is the same whoever reports this attempt, so that the server stores the event once.
    """
    related: Any = run_coro_as_sync(_related_resources())
    of_run = {"prefect.resource.id": _run_resource(run), "prefect.resource.role": "flow-run"}
    with get_client(sync_client=True) as client:
        attempt = client.read_flow_run(run).run_count
        event = {
            "id": str(uuid5(run, f"{what} {attempt} {payload.get('version')}")),
            "occurred": datetime.now(UTC).isoformat(),
            "event": _PREFIX + what,
            "resource": {
                "prefect.resource.id": resource_id(subject.name),
                "prefect.resource.name": subject.name,
            },
            "related": related or [of_run],
            "payload": {"workspace": subject.workspace, "flow_run": str(run), **payload},
        }
        client.request("POST", "/events", json=[event])


async def _related_resources() -> list[dict[str, str]]:
    """List the flow run in progress, if any, with its flow, deployment, work pool and tags."""
    async with get_client() as client:
        return [dict(r.items()) for r in await related_resources_from_run_context(client)]


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-") or "workspace"
