"""Announce a version whose worker died after its push, but before it had told Prefect."""

from __future__ import annotations

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.actions import ArtifactCreate
from prefect.client.schemas.filters import ArtifactFilter, ArtifactFilterFlowRunId
from prefect.exceptions import ObjectNotFound

from basestock.flows import events
from basestock.tasks.common import paths
from basestock.tasks.publishing.publish import Publication
from basestock.tasks.versions.record import open_versions

# If a worker dies together with its run, Prefect goes on showing the run as running.
_PRESUMED_DEAD = timedelta(hours=1)


def announce_if_overlooked(workspace: Path, subject: events.Subject) -> None:
    """Emit `basestock.plan.published` for the latest version, if the run that pushed it did not.

    The server forgets events after some days, so the artifacts of that run are the evidence.

    Args:
        workspace: A fresh clone of the workspace.
        subject: What the event is about.
    """
    repository, versions = open_versions(workspace)
    if not versions or not (record := versions[-1].record_or_none) or not record.flow_run:
        return
    version = versions[-1].name
    text = f"This run pushed {version} before it ended. A later run has sent the event."
    with get_client(sync_client=True) as client:
        try:
            maker = client.read_flow_run(UUID(record.flow_run))
        except (ObjectNotFound, ValueError):  # It ran on another server, or has been deleted.
            return
        if "url" not in maker.parameters or not maker.state or maker.state.is_completed():
            return
        if not maker.state.is_final() and datetime.now(UTC) < record.time + _PRESUMED_DEAD:
            return
        of_maker = ArtifactFilter(flow_run_id=ArtifactFilterFlowRunId(any_=[maker.id]))
        told = (artifact.data for artifact in client.read_artifacts(artifact_filter=of_maker))
        if any(data == text or (isinstance(data, dict) and "version" in data) for data in told):
            return
        file = (paths.CURRENT / paths.SUMMARY_FILE).as_posix()
        if summary := repository.read([(versions[-1].revision, file)])[0]:
            note = f"The run {maker.id} pushed this version, but ended before it could say so."
            events.announce(subject, Publication(version, True, json.loads(summary), (note,)))
            client.create_artifact(ArtifactCreate(type="markdown", data=text, flow_run_id=maker.id))
