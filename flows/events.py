"""Tell Prefect how a run ended: artifacts for people and for programs, and an event."""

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
_FOR_PROGRAMS = "result"  # the type of artifact that `trigger` reads
_MOST_FAULTS = 200
_LONGEST_MESSAGE = 4_000


def deployment_name(workspace: Path) -> str:
    """`schedule.name`, or the folder's name with a hash of its path to tell it from others."""
    try:
        if name := load_params(workspace).schedule.name:
            return name
    except InputError:  # a failure has to be reported even if params.yaml is its cause
        pass
    folder = workspace.resolve()
    return f"{_slug(folder.name)}-{hashlib.sha256(bytes(folder)).hexdigest()[:6]}"


def resource_id(name: str) -> str:
    return f"basestock.workspace.{name}"


def report(workspace: Path, publication: Publication) -> None:
    summary = publication.summary
    title = publication.version + ("" if publication.new else " (nothing has changed since)")
    lines = [f"# {_plain(title)}", "", _plain(summary["reason"]), ""]
    lines += [f"- **{k}**: {_plain(v)}" for k, v in plan_summary.headlines(summary).items()]
    if doubts := [*publication.notes, *summary["warnings"]]:
        lines += ["", "## Warnings", "", *(f"- {_plain(doubt)}" for doubt in doubts)]
    _store(workspace, "\n".join(lines), {**publication.details(), "exit_status": 0}, _this_run())
    announce(workspace, publication)


def announce(workspace: Path, publication: Publication) -> None:
    figures = {k: v for k, v in publication.details().items() if k != "warnings"}
    _emit("published" if publication.new else "unchanged", workspace, figures, _this_run())


def report_failure(workspace: Path, error: Exception, run: UUID | None = None) -> None:
    if not isinstance(error, BasestockError):
        error = BasestockError(f"{type(error).__name__}: {error}")
    details, run = error.details(), run or _this_run()
    if "faults" in details:
        details["faults"] = details["faults"][:_MOST_FAULTS]
    message = "\n".join(f"    {line}" for line in str(error).splitlines())
    _store(workspace, f"# The run failed\n\n{message}", details, run)
    facts = {"exit_status": error.exit_status, "error": str(error)[:_LONGEST_MESSAGE]}
    _emit("failed", workspace, facts, run)


def on_crashed(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    error = BasestockError(f"The run crashed: {state.message}")
    report_failure(Path(flow_run.parameters["workspace"]), error, flow_run.id)


def read_outcome(run: UUID) -> dict[str, Any] | None:
    """What `run --json` would have printed, with the exit status."""
    with get_client(sync_client=True) as client:
        wanted = ArtifactFilter(flow_run_id=ArtifactFilterFlowRunId(any_=[run]))
        for artifact in client.read_artifacts(artifact_filter=wanted):
            if artifact.type == _FOR_PROGRAMS and isinstance(artifact.data, dict):
                return artifact.data
    return None


def _this_run() -> UUID:
    return UUID(flow_run.id)


def _store(workspace: Path, markdown: str, outcome: dict[str, Any], run: UUID) -> None:
    key = f"basestock-{_slug(deployment_name(workspace))}"
    with get_client(sync_client=True) as client:
        client.create_artifact(
            ArtifactCreate(key=key, type="markdown", data=markdown, flow_run_id=run)
        )
        client.create_artifact(ArtifactCreate(type=_FOR_PROGRAMS, data=outcome, flow_run_id=run))


def _emit(what: str, workspace: Path, payload: dict[str, Any], run: UUID) -> None:
    name = deployment_name(workspace)
    emit_event(
        event=f"basestock.plan.{what}",
        resource={"prefect.resource.id": resource_id(name), "prefect.resource.name": name},
        payload={"workspace": str(workspace), "flow_run": str(run), **payload},
    )


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-") or "workspace"


def _plain(text: str) -> str:
    """Names come from users' files, and must not turn into links, pictures or markup."""
    return re.sub(r"([\\`*_\[\]<>#|!~&:@])", r"\\\1", " ".join(text.split()))
