"""The flow for a worker with no lasting disk: it clones a workspace, plans, and pushes."""

from __future__ import annotations

import shlex
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from prefect import flow
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run
from pydantic import Field

from basestock.flows import events
from basestock.flows.call import Call, call_flow, current_call
from basestock.flows.late_events import announce_if_overlooked
from basestock.flows.masking import hide_dvc_secrets, masked_errors
from basestock.flows.secret_blocks import check_names, secrets_in_environment
from basestock.params import Params, load_params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import copy_into
from basestock.tasks.common.context import Observer
from basestock.tasks.publishing.publish import Publication
from basestock.tasks.workers import run
from basestock.tasks.workers.git_server import Clone
from basestock.tasks.workers.source import WITHOUT_LOGIN, GitSource

# With this in the flow's schema, the server refuses a URL with a login before it has stored it.
Address = Annotated[str, Field(json_schema_extra={"pattern": WITHOUT_LOGIN})]


def _subject(source: GitSource) -> events.Subject:
    return events.Subject(source.label, source.address)


def _on_crashed(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    given = {f.name: flow_run.parameters.get(f.name, "") for f in fields(GitSource)}
    events.report_crash(_subject(GitSource(**given)), flow_run, state)


@flow(name=f"{events.FLOW_NAME}-from-git", persist_result=False, on_crashed=[_on_crashed])
def replan_from_git(
    url: Address,
    branch: str = "",
    folder: str = "",
    remote: Address = "",
    name: str = "",
    overrides: Sequence[str] = (),
    secrets: dict[str, str] | None = None,
) -> Publication:
    """Clone a workspace, plan it, and push the new version's data, commit and tag.

    Args:
        url: The git repository, without a login.
        branch: The branch to plan from and push to. By default it is the repository's default.
        folder: The workspace's path in the repository. By default it is the top.
        remote: The name or the URL of the DVC remote. By default it is the repository's default.
        name: What events call the workspace. By default it is made from the URL and the folder.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        secrets: For each environment variable to set, the name of the Secret block that holds its
            value. Never give the value itself.

    Returns:
        The new version, or the latest one if nothing has changed since it was made.
    """
    source, call = GitSource(url, branch, folder, remote, name), current_call()
    subject, execute = _subject(source), call.execute

    def on_clone(clone: Clone, params: Params) -> None:
        execute.schedule = params.schedule
        hide_dvc_secrets(clone.workspace)
        announce_if_overlooked(clone.workspace, subject)

    with tempfile.TemporaryDirectory(prefix="basestock-", ignore_cleanup_errors=True) as scratch:
        try:
            with masked_errors(), secrets_in_environment(secrets or {}):
                # Until there is a clone, only the overrides can say how to retry.
                early = [override for override in overrides if override.startswith("schedule")]
                execute.schedule = load_params(Path(scratch), early).schedule
                clone, result = run.run_from_git(
                    source,
                    Path(scratch),
                    overrides,
                    execute,
                    call.observer,
                    flow_run.id,
                    on_clone,
                )
        except Exception as error:
            call.outcome = error
            events.report_failure(subject, error)
            raise
        call.outcome = result
        if call.out:
            copy_into(clone.workspace / paths.CURRENT, call.out)
        where = f"The worker keeps no files. Fetch the report with: {fetch_report(source, result)}"
        events.report(clone.workspace, result, subject, where)
    return result


def fetch_report(source: GitSource, publication: Publication) -> str:
    """Return the command that downloads the report of a `publication` from its `source`."""
    report = PurePosixPath(source.folder) / paths.CURRENT.as_posix() / paths.REPORT_FILE
    out = f"{PurePosixPath(publication.version).name}.html"
    options = "--rev", publication.version, "--out", out
    return shlex.join(["dvc", "get", source.location, str(report), *options])


def run_from_git(
    source: GitSource,
    overrides: Sequence[str] = (),
    secrets: Mapping[str, str] | None = None,
    observer: Observer | None = None,
    out: Path | None = None,
) -> Publication:
    """Run the flow in this process, as `basestock run-from-git` does.

    The run is recorded on the configured Prefect server, or else on a temporary one.

    Args:
        source: The repository and the DVC remote.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        secrets: For each environment variable to set, the name of the Secret block that holds it.
        observer: Receives progress reports, if given.
        out: A folder to copy the plan's files into, since the clone is deleted.

    Returns:
        The new version, or the latest one if nothing has changed since it was made.

    Raises:
        InputError: The source, the tables or the parameters have faults.
        InfeasibleError: No allocation meets demand within the plants' capacity and the rules.
        BasestockError: The run failed for another reason, such as a push that was refused.
    """
    # These come before the flow, whose parameters the server stores.
    source.check()
    check_names(secrets or {})
    given = asdict(replace(source, url=source.location))
    given |= {"overrides": list(overrides), "secrets": dict(secrets or {})}
    return call_flow(
        Path(), Call(observer, out), lambda: replan_from_git(**given, return_state=True)
    )
