"""Registering a deployment again keeps what an operator has set, on a real Prefect server."""

import json
import uuid

import pytest
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType
from typer.testing import CliRunner

from basestock.cli import app
from basestock.flows import serve as serve_module
from basestock.flows.replan import replan

pytestmark = pytest.mark.long

OPERATORS = {
    "job_variables": {"env": {"ERP": "{{ prefect.blocks.secret.erp }}"}},
    "pull_steps": [{"prefect.deployments.steps.set_working_directory": {"directory": "/srv"}}],
    "tags": ["finance"],
    "description": "Ask the planning desk before you resume this.",
    "version": "7",
    "concurrency_limit": 2,
    "concurrency_options": {"collision_strategy": "CANCEL_NEW"},
    "paused": True,
}


class Deployment:
    def __init__(self, server, folder):
        self.server, self.folder, self.name = server, folder, f"d{uuid.uuid4().hex}"
        self.pools = [f"{self.name}-a", f"{self.name}-b"]
        for pool in self.pools:
            server.ask("work_pools/", {"name": pool, "type": "process"})

    def serve(self, *options, cron="0 6 1 1 *", timezone="UTC"):
        schedule = {"name": self.name, "cron": cron, "timezone": timezone}
        (self.folder / "params.yaml").write_text(json.dumps({"schedule": schedule}))
        result = CliRunner().invoke(app, ["serve", str(self.folder), "--json", *options])
        assert result.exit_code == 0, result.output
        said = json.loads(result.stdout)
        self.id = said["deployment_id"]
        return said

    def edit(self, path="", **fields):
        self.server.ask(f"deployments/{self.id}{path}", fields, method="PATCH")

    def read(self):
        """The deployment and its automations, as the server has them."""
        found = self.server.ask(f"deployments/{self.id}")
        found["automations"] = self.server.ask(
            f"automations/related-to/prefect.deployment.{self.id}"
        )
        found["schedules"].sort(key=lambda schedule: schedule["created"])
        return {k: v for k, v in found.items() if k not in ("updated", "last_polled", "status")}

    def schedules(self):
        found = self.read()["schedules"]
        return [(s["schedule"]["cron"], s["schedule"]["timezone"], s["active"]) for s in found]


@pytest.fixture
def deployment(team, small, monkeypatch):
    """`serve` starts its real runner, which is stopped as soon as it has the deployment."""

    async def stop_at_once(self):
        pass

    monkeypatch.setattr(serve_module.Runner, "start", stop_at_once)
    return Deployment(team, small)


def test_a_restart_leaves_paused_whatever_was_paused(deployment):
    assert deployment.serve()["notes"] == []
    first = deployment.read()
    deployment.server.ask(f"deployments/{deployment.id}/pause_deployment", {})
    deployment.edit(f"/schedules/{first['schedules'][0]['id']}", active=False)
    automation = f"automations/{first['automations'][0]['id']}"
    deployment.server.ask(automation, {"enabled": False}, method="PATCH")
    paused = deployment.read()

    (note,) = deployment.serve()["notes"]
    assert "is paused" in note
    assert deployment.read() == paused
    deployment.serve(cron="0 7 2 1 *")
    assert deployment.schedules() == [("0 7 2 1 *", "UTC", False)]
    assert deployment.read()["paused"]


def test_registering_again_on_a_pool_changes_only_what_has_changed(deployment):
    pool, other = deployment.pools
    deployment.serve("--work-pool", pool)
    deployment.edit(**OPERATORS, work_pool_name=pool, work_queue_name="urgent")
    edited = deployment.read()
    assert (edited["tags"], edited["work_queue_name"]) == (["finance"], "urgent")
    deployment.serve("--work-pool", pool)
    assert deployment.read() == edited

    def changes():
        now = deployment.read()
        return {key: now[key] for key in now if now[key] != edited[key]}

    deployment.serve("--work-pool", pool, "--set", "search.seed=2")
    parameters = {"workspace": str(deployment.folder), "overrides": ["search.seed=2"]}
    assert changes() == {"parameters": parameters}
    deployment.serve("--work-pool", other)
    assert changes().keys() <= {"work_pool_name", "work_queue_id"}
    assert changes()["work_pool_name"] == other

    deployment.edit(work_pool_name=pool, parameters=parameters)
    said = deployment.serve("--work-pool", other)
    assert (said["work_pool"], deployment.read()["parameters"]) == (pool, parameters)
    assert len(said["notes"]) == 3  # the pause, the overrides and the pool
    assert deployment.serve()["work_pool"] is None


def test_an_operators_schedules_last_until_params_yaml_changes_the_same_thing(deployment):
    deployment.serve()
    own = f"/schedules/{deployment.read()['schedules'][0]['id']}"
    deployment.edit(own, schedule={"cron": "0 9 1 1 *", "timezone": "UTC"})
    extra = [{"schedule": {"cron": "0 6 15 1 *", "timezone": "UTC"}}]
    deployment.server.ask(f"deployments/{deployment.id}/schedules", extra)
    added = ("0 6 15 1 *", "UTC", True)

    said = deployment.serve(timezone="Asia/Tokyo")
    assert deployment.schedules() == [("0 9 1 1 *", "Asia/Tokyo", True), added]
    assert (said["cron"], "was edited" in said["notes"][0]) == ("0 9 1 1 *", True)
    assert deployment.serve(cron="0 5 1 1 *", timezone="Asia/Tokyo")["notes"] == []
    assert deployment.schedules() == [("0 5 1 1 *", "Asia/Tokyo", True), added]

    deployment.server.ask(f"deployments/{deployment.id}{own}", method="DELETE")
    assert "was deleted" in deployment.serve(cron="0 5 1 1 *")["notes"][0]
    assert deployment.schedules() == [added]
    deployment.serve()
    assert deployment.schedules() == [added, ("0 6 1 1 *", "UTC", True)]


def test_a_deployment_of_an_earlier_release_is_taken_over_as_it_is(deployment):
    deployment.id = RunnerDeployment.from_flow(
        replan,
        deployment.name,
        schedule=Cron("0 4 1 1 *", timezone="UTC", active=False),
        triggers=[DeploymentEventTrigger(expect={"basestock.plan.requested"})],
        parameters={"workspace": str(deployment.folder), "overrides": []},
        entrypoint_type=EntrypointType.MODULE_PATH,
    ).apply()
    deployment.edit(**OPERATORS)
    before = deployment.read()
    deployment.serve()
    assert deployment.schedules() == [("0 6 1 1 *", "UTC", False)]
    ours = dict.fromkeys(["schedules", "parameter_openapi_schema"])
    assert deployment.read() | ours == before | ours
