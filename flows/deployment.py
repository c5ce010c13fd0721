"""Register a workspace's deployment, without undoing what an operator has set on the server.

The server keeps a note of what was last registered, in a Prefect variable. A later registration
sends only what differs from that note. So everything else stays as the operator left it.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate, DeploymentUpdate
from prefect.client.schemas.objects import DeploymentSchedule
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.exceptions import ObjectNotFound
from prefect.types.entrypoint import EntrypointType
from prefect.utilities.callables import parameter_schema
from prefect.variables import Variable

from basestock.errors import Fault, InputError
from basestock.flows import events
from basestock.flows.replan import replan
from basestock.params import PARAMS_FILE, Params

_SLUG = "params-yaml"  # tells our schedule from any that an operator adds


@dataclass(frozen=True)
class Declared:
    """What params.yaml and the options of `serve` ask of a deployment.

    Attributes:
        name: The deployment's name.
        workspace: The absolute path of the workspace.
        cron: When runs start, and in which time zone.
        overrides: Parameters for every run, each like "model.stock=central".
        work_pool: The work pool whose workers do the runs, or None if `serve` does them.
    """

    name: str
    workspace: Path
    cron: CronSchedule
    overrides: list[str]
    work_pool: str | None

    @classmethod
    def of(
        cls, workspace: Path, params: Params, overrides: Sequence[str], work_pool: str | None
    ) -> Declared:
        """Check and gather a `workspace`'s `params`, and the `overrides` and `work_pool` given.

        Raises:
            InputError: The cron expression is wrong, or an override changes the name.
        """
        name, schedule = events.deployment_name(workspace), params.schedule
        if schedule.name not in (None, name):
            problem = f"cannot change schedule.name; set that key in {PARAMS_FILE}"
            raise InputError([Fault("--set", problem)])
        try:
            cron = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
        except ValueError:
            problem = "schedule.cron should be five fields, like '0 6 1 * *' for 06:00 on the 1st"
            raise InputError([Fault(PARAMS_FILE, problem, value=schedule.cron)]) from None
        return cls(name, workspace, cron, list(overrides), work_pool)

    def note(self) -> dict[str, Any]:
        """Return what the server keeps of this. Long values are hashed, to fit in a variable."""
        return {
            "cron": self.cron.cron,
            "timezone": self.cron.timezone,
            "work_pool": self.work_pool,
            "overrides": _hash(self.overrides),
            "schema": _hash(_schema()),
        }


def register(declared: Declared) -> DeploymentResponse:
    """Create the `declared` deployment, or apply what has changed, and return it as it now is.

    Raises:
        InputError: The work pool does not exist, or another workspace has the deployment's name.
    """
    with get_client(sync_client=True) as client:
        _check_pool(client, declared.work_pool)
        try:
            old = client.read_deployment_by_name(f"{events.FLOW_NAME}/{declared.name}")
        except ObjectNotFound:
            new = client.read_deployment(cast(UUID, _as_new(declared).apply()))
            Variable.set(_variable(new), declared.note(), tags=["basestock"])
            return new
        other = Path(old.parameters.get("workspace", declared.workspace))
        if other != declared.workspace and other.exists():
            problem = f"schedule.name is already used by the workspace {other}; choose another"
            raise InputError([Fault(PARAMS_FILE, problem, value=declared.name)])
        last: Any = Variable.get(_variable(old), default={})
        now = declared.note()
        changed = {key for key in now if key not in last or last[key] != now[key]}
        if not last:  # An earlier release registered it, or this one was stopped half way.
            old = _adopt(client, old, declared)
        if changed & {"cron", "timezone"}:
            _update_schedule(client, old, declared, changed)
        if fields := _fields_to_update(old, declared, changed):
            client.update_deployment(old.id, DeploymentUpdate(**fields))
        if changed:
            Variable.set(_variable(old), now, tags=["basestock"], overwrite=True)
        return client.read_deployment(old.id)


def is_paused(deployment: DeploymentResponse) -> bool:
    """Return whether an operator has paused the `deployment`, or every schedule that it has."""
    schedules = deployment.schedules
    return deployment.paused or (bool(schedules) and not any(s.active for s in schedules))


def cron_in_force(deployment: DeploymentResponse, declared: Declared) -> CronSchedule:
    """Return the `deployment`'s own cron schedule, or the `declared` one if it has none."""
    own = _own_schedule(deployment)
    return own.schedule if own and isinstance(own.schedule, CronSchedule) else declared.cron


def differences(deployment: DeploymentResponse, declared: Declared) -> Iterator[str]:
    """Say where an operator has made the `deployment` differ from what was `declared`."""
    own, pool = _own_schedule(deployment), deployment.work_pool_name
    if own is None:
        yield (
            f"The schedule of {PARAMS_FILE} was deleted in Prefect, so it starts no runs. To bring "
            "it back, change schedule.cron, or delete the deployment and run `serve` again."
        )
    elif deployment.paused or not own.active:
        yield (
            f"The {'deployment' if deployment.paused else 'schedule'} is paused in Prefect, so the "
            "schedule starts no runs. Resume it there when you want them again."
        )
    if own and own.schedule != declared.cron:
        yield (
            f"The schedule was edited in Prefect, and that edit is kept, although {PARAMS_FILE} "
            f"says {declared.cron.cron!r} in {declared.cron.timezone}. Make the two agree."
        )
    if (overrides := deployment.parameters.get("overrides", [])) != declared.overrides:
        yield (
            f"The overrides were set to {overrides} in Prefect, and every run uses those. If that "
            "is not what you want, edit the deployment's parameters there."
        )
    if pool != declared.work_pool:
        yield (
            f"The deployment was moved to the work pool {pool!r} in Prefect, and it stays there. "
            "If that is not what you want, move it back in Prefect."
        )


def _hash(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _schema() -> dict[str, Any]:
    return parameter_schema(replan.fn).model_dump(exclude_unset=True)


def _variable(deployment: DeploymentResponse) -> str:
    return f"basestock_registered_{deployment.id.hex}"


def _own_schedule(deployment: DeploymentResponse) -> DeploymentSchedule | None:
    return next((s for s in deployment.schedules if s.slug == _SLUG), None)


def _trigger(name: str) -> DeploymentEventTrigger:
    return DeploymentEventTrigger(
        expect={events.REQUESTED}, match={"prefect.resource.id": events.resource_id(name)}
    )


def _as_new(declared: Declared) -> RunnerDeployment:
    return RunnerDeployment.from_flow(
        replan,
        declared.name,
        schedules=[DeploymentScheduleCreate(schedule=declared.cron, active=True, slug=_SLUG)],
        triggers=[_trigger(declared.name)],
        parameters={"workspace": str(declared.workspace), "overrides": declared.overrides},
        work_pool_name=declared.work_pool,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def _check_pool(client: SyncPrefectClient, pool: str | None) -> None:
    try:
        if pool:
            client.read_work_pool(pool)
    except ObjectNotFound:
        problem = (
            "is not a work pool on this server; create one with "
            "`prefect work-pool create NAME --type process`"
        )
        raise InputError([Fault("--work-pool", problem, value=pool)]) from None


def _adopt(
    client: SyncPrefectClient, old: DeploymentResponse, declared: Declared
) -> DeploymentResponse:
    """Mark our schedule on a deployment that has no note, and give it a trigger if it has none."""
    unnamed = [s for s in old.schedules if not s.slug and isinstance(s.schedule, CronSchedule)]
    if unnamed and not _own_schedule(old):
        own = min(unnamed, key=lambda s: (s.schedule != declared.cron, s.created))
        client.update_deployment_schedule(old.id, own.id, slug=_SLUG)
    automations = client.read_resource_related_automations(f"prefect.deployment.{old.id}")
    if not any(events.REQUESTED in getattr(a.trigger, "expect", ()) for a in automations):
        trigger = _trigger(declared.name)
        trigger.set_deployment_id(old.id)
        client.create_automation(trigger.as_automation())
    return client.read_deployment(old.id)


def _update_schedule(
    client: SyncPrefectClient, old: DeploymentResponse, declared: Declared, changed: set[str]
) -> None:
    """Change only the cron expression or the time zone. A paused schedule stays paused."""
    if (own := _own_schedule(old)) is None:
        if "cron" in changed:
            new = DeploymentScheduleCreate(
                schedule=declared.cron, active=not is_paused(old), slug=_SLUG
            )
            client.create_deployment_schedules(old.id, [new])
        return
    schedule = own.schedule
    if "cron" in changed and not isinstance(schedule, CronSchedule):
        schedule = declared.cron
    values = {key: getattr(declared.cron, key) for key in changed & {"cron", "timezone"}}
    if (schedule := schedule.model_copy(update=values)) != own.schedule:
        client.update_deployment_schedule(old.id, own.id, schedule=schedule)


def _fields_to_update(
    old: DeploymentResponse, declared: Declared, changed: set[str]
) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    parameters = old.parameters | {"workspace": str(declared.workspace)}
    if "overrides" in changed:
        parameters["overrides"] = declared.overrides
    if parameters != old.parameters:
        fields["parameters"] = parameters
    if "schema" in changed:
        fields["parameter_openapi_schema"] = _schema()
    # With --work-pool and no pool, nothing would do the runs.
    pool = declared.work_pool
    if pool != old.work_pool_name and ("work_pool" in changed or not old.work_pool_name):
        queue = old.work_queue_name if pool else None
        fields |= {"work_pool_name": pool, "work_queue_name": queue}
        if pool:  # the server checks these against the new pool's template
            fields["job_variables"] = old.job_variables
    return fields
