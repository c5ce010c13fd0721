"""`serve` and the ways to start a run, with a real Prefect server, runner and worker."""

import json
import os
import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from basestock import history
from basestock.tasks.publishing.publish import run_lock

from servers import ask, eventually, free_port, is_listening
from workspaces import SMALL, basestock, command, make_workspace

pytestmark = pytest.mark.long

# The zone is 14 hours ahead of UTC, so a schedule that ignored it would not be due.
PARAMS = """\
model: {sourcing: single}
schedule: {name: europe, cron: '%s', timezone: Pacific/Kiritimati, retry_seconds: 1, retries: 2}
"""
DAY = (datetime.now().day + 12) % 26 + 2  # of the month, and far from today
SELDOM = f"0 6 {DAY} * *"


class Served:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None

    def start(self):
        serve = [sys.executable, "-m", "basestock", "serve", self.folder, "--json"]
        printed = self.folder.parent / "serve.out"
        with printed.open("w") as out:
            self.process = subprocess.Popen(
                [*serve, "--port", str(self.port)], stdout=out, start_new_session=True
            )

        def whole_message():
            assert self.process.poll() is None, printed.read_text()
            with suppress(json.JSONDecodeError):
                return json.loads(printed.read_text())

        self.said = eventually(whole_message)
        self.url = self.said["api_url"]

    def stop(self, how):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, how)
        status = self.process.wait(300)
        eventually(lambda: not is_listening(self.port))
        return status

    def demand(self, rate):
        (self.folder / "data/raw/demand.csv").write_text(f"product,rate\nA,{rate}\nB,3\nC,2\n")

    def post_run(self):
        return ask(f"{self.url}/deployments/{self.said['deployment_id']}/create_flow_run", {})["id"]

    def state(self, run):
        return ask(f"{self.url}/flow_runs/{run}")["state_type"]

    def runs(self, deployment=None, state=None):
        """The flow runs of one deployment, or in one state, with the latest to start first."""
        wanted = {"deployment_id": {"any_": [deployment]}} if deployment else {}
        wanted |= {"state": {"type": {"any_": [state]}}} if state else {}
        return ask(f"{self.url}/flow_runs/filter", {"flow_runs": wanted, "sort": "START_TIME_DESC"})

    def events(self, what, **payload):
        query = {"filter": {"event": {"name": [f"basestock.plan.{what}"]}}}
        found = [event["payload"] for event in ask(f"{self.url}/events/filter", query)["events"]]
        return [event for event in found if event | payload == event]

    def attempts(self, run):
        tasks = ask(f"{self.url}/task_runs/filter", {"flow_runs": {"id": {"any_": [run]}}})
        failed = [task for task in tasks if task["state_type"] == "FAILED"]
        return {task["name"].split("-")[0]: task["run_count"] for task in failed}

    @contextmanager
    def publishing(self, rate):
        """Whatever is done inside must lead to one new version, and its event."""
        self.demand(rate)
        version = f"plan-{len(history(self.folder)) + 1:04d}"
        yield version
        (event,) = eventually(lambda: self.events("published", version=version))
        eventually(lambda: self.state(event["flow_run"]) == "COMPLETED")
        assert history(self.folder)[-1]["flow_run"] == event["flow_run"]
        assert f"A,default,{rate}" in (self.folder / "reports/current/demand.csv").read_text()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serve") / "plans"
    served = Served(make_workspace(folder, **{**SMALL, "params": PARAMS % SELDOM}))
    try:
        served.start()
        yield served
    finally:
        status = served.stop(signal.SIGTERM)
    assert status == 0


def trigger(served, *options, status=0):
    result = basestock("trigger", served.folder, "--wait", "--json", *options, status=status)
    return json.loads(result.stdout)


def test_trigger_waits_for_the_version_and_the_run_leaves_an_artifact(served):
    assert served.url == f"http://127.0.0.1:{served.port}/api"
    (served.folder / "data/raw/[x](y) <b>.txt").touch()
    with served.publishing(4.1) as version:
        found = trigger(served, "--set", "search.seed=3")
    assert (found["version"], found["problem"]) == (version, "DPP")
    assert history(served.folder)[-1]["overrides"] == ["search.seed=3"]
    query = {"artifacts": {"flow_run_id": {"any_": [found["flow_run"]]}}}
    (artifact,) = (a for a in ask(f"{served.url}/artifacts/filter", query) if a["key"])
    assert artifact["data"].startswith(f"# {version}\n")
    assert r"\[x\](y) \<b\>.txt" in artifact["data"]


def test_an_event_starts_a_run(served):
    event = {
        "id": str(uuid.uuid4()),
        "occurred": datetime.now(UTC).isoformat(),
        "event": "basestock.plan.requested",
        "resource": {"prefect.resource.id": "basestock.workspace.europe"},
    }
    with served.publishing(4.2):
        ask(f"{served.url}/events", [event])


def test_bad_input_fails_at_once_and_a_database_that_is_down_is_tried_again(served):
    served.demand("x")
    found = trigger(served, status=2)
    assert found["faults"][0]["value"] == "x"
    assert eventually(lambda: served.attempts(found["flow_run"])) == {"validate": 1}
    assert eventually(lambda: served.events("failed", flow_run=found["flow_run"], exit_status=2))

    environment = {**os.environ, "ERP": f"postgresql://me:hunter2@127.0.0.1:{free_port()}/erp"}
    query = "inputs.demand={query: select 1, url_env: ERP}"
    basestock("run", served.folder, "--set", query, env=environment, status=1)
    run = served.runs(state="FAILED")[0]["id"]
    assert len(eventually(lambda: served.events("failed", flow_run=run, exit_status=1))) == 1
    assert eventually(lambda: served.attempts(run)) == {"configure": 3}
    stored = [file.read_bytes() for file in (served.folder / ".basestock").iterdir()]
    assert not any(b"hunter2" in content for content in stored)


def test_after_a_crash_the_schedule_goes_on_and_nothing_is_held(served):
    """The REST API starts a run, which is killed with everything else while it waits its turn."""
    with run_lock(served.folder):
        run = served.post_run()
        eventually(lambda: served.state(run) == "RUNNING")
        served.stop(signal.SIGKILL)
    assert "No Prefect server" in trigger(served, status=1)["error"]

    with served.publishing(4.3):
        served.start()
        assert served.state(run) == "CRASHED"
    assert eventually(lambda: served.events("failed", flow_run=run))
    coming = eventually(lambda: served.runs(served.said["deployment_id"], "SCHEDULED"))
    assert all(f"-{DAY - 1:02d}T16:00:00" in run["expected_start_time"] for run in coming)


def test_a_second_serve_and_a_bad_cron_are_refused(served):
    assert "running already" in basestock("serve", served.folder, status=1).stderr
    result = basestock("serve", served.folder, "--set", "schedule.cron=monthly", status=2)
    assert "schedule.cron should be five fields" in result.stderr


def test_the_schedule_starts_a_run_on_a_work_pool(served, tmp_path):
    """Each step ends before the next begins, and the worker does one run and then exits.

    A worker that is left running takes a new run at every tick of the schedule, however many are
    unfinished. It also cannot be stopped by SIGTERM if pytest was started in the background:
    Prefect turns that signal into SIGINT, which a background job ignores.
    """
    environment = {**os.environ, "PREFECT_API_URL": served.url}
    ask(f"{served.url}/work_pools/", {"name": "planning", "type": "process"})
    # Prefect's cron takes seconds as a sixth field. A worker takes the runs that are due within
    # 10 seconds, so with a run every 5 seconds there is always one to take.
    hour = datetime.now(ZoneInfo("Pacific/Kiritimati")).hour
    params = (PARAMS % f"* {hour},{(hour + 1) % 24} * * * */5").replace("europe", "asia")
    folder = make_workspace(tmp_path / "asia", **{**SMALL, "params": params})
    said = basestock("serve", folder, "--work-pool", "planning", "--json", env=environment).stdout
    deployment = json.loads(said)["deployment_id"]
    eventually(lambda: served.runs(deployment, "SCHEDULED"))

    worker = "prefect", "worker", "start", "--pool", "planning", "--limit", 1, "--run-once"
    command(*worker, env=environment, cwd=tmp_path)
    (run,) = served.runs(deployment, "COMPLETED")
    assert (run["auto_scheduled"], run["work_pool_name"]) == (True, "planning")
    assert [(v["version"], v["flow_run"]) for v in history(folder)] == [("plan-0001", run["id"])]
    (event,) = eventually(lambda: served.events("published", workspace=str(folder)))
    assert event["flow_run"] == run["id"]
