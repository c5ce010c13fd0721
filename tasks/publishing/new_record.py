"""Write down what a finished build holds and how it was made: the record of a new version."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime

from basestock.solvers.history.caution import DEFAULT_CAUTION
from basestock.tasks.common import paths
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import read_summary
from basestock.tasks.publishing.guards import measure_inputs
from basestock.tasks.versions.environment import environment
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.installation import installation
from basestock.tasks.versions.record import (
    FORMAT_VERSION,
    HEADLINES,
    Link,
    Record,
    StoredFile,
    Version,
    seal_of,
    tag_name,
)
from basestock.tasks.versions.tags import read_tags


def new_record(
    repository: Repository,
    context: StepContext,
    last: Version | None,
    files: dict[str, StoredFile],
    folders: dict[str, StoredFile],
    overrides: Sequence[str],
    flow_run: str | None,
) -> Record:
    """Return the record of the version that a finished build is about to become.

    Args:
        repository: The workspace's repository.
        context: The run's folders and parameters. Its root is the build.
        last: The version that the new one follows, or None if it is the first.
        files: Every file of the new version.
        folders: DVC's listing of each folder that it stores.
        overrides: The run's `--set` options.
        flow_run: The id of the Prefect flow run.
    """
    summary = read_summary(context.root / paths.CURRENT)
    rows, units = measure_inputs(StepData.load(context.root / paths.ESTIMATED), context.params)
    record = Record(
        format_version=FORMAT_VERSION,
        version=tag_name(repository, last.number + 1 if last else 1),
        time=datetime.now(UTC).replace(microsecond=0),
        author=repository.author(),
        flow_run=flow_run,
        as_of=summary["as_of"],
        overrides=list(overrides),
        seed=context.params.search.seed,
        parameters=context.params.for_the_plan(),
        environment=environment(),
        plan={key: summary[key] for key in HEADLINES},
        rows=rows,
        units_a_day=units,
        files=files,
        folders=folders,
        previous=_link(repository, last) if last else None,
        signed=repository.signs_tags(),
        caution=asdict(DEFAULT_CAUTION),
        installation=installation(),
    )
    return record.model_copy(update={"seal": seal_of(record.model_dump_json())})


def _link(repository: Repository, version: Version) -> Link:
    tag = read_tags(repository, [version])[version.name].tag
    return Link(version=version.name, sha256=version.sha256, signed=bool(tag and tag.signed))
