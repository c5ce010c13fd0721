"""`serve` is stopped during a run. The failure is reported, and the plan is made after all."""

import json
import os
import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager, suppress

import pytest

from basestock import history
from basestock.flows.deployment import Declared, register
from basestock.flows.interrupted import Recovery
from basestock.flows.liveness import alive
from basestock.params import load_params
from basestock.tasks.publishing.publish import run_lock

from servers import eventually

pytestmark = pytest.mark.long


class Runs:
    """The runs of a new deployment, whose operator has allowed only one at a time."""

    def __init__(self, server, folder, retries):
        self.server, self.folder = server, folder
        schedule = {"name": uuid.uuid4().hex, "cron": "0 6 29 2 *", "retry_seconds": 0}
        params = {"model": {"sourcing": "single"}, "schedule": {**schedule, "retries": retries}}
        (folder / "params.yaml").write_text(json.dumps(params))
        self.params = load_params(folder)
        self.id = register(Declared.of(folder, self.params, [], None)).id
        self.path = f"deployments/{self.id}"
        server.ask(self.path, {"concurrency_limit": 1}, method="PATCH")

    def new(self, **body):
        return self.server.ask(f"{self.path}/create_flow_run", body)["id"]

    def find(self, state):
        wanted = {"deployment_id": {"any_": [str(self.id)]}, "state": {"type": {"any_": [state]}}}
        found = self.server.ask("flow_runs/filter", {"flow_runs": wanted})
        return [run["id"] for run in found if not run["auto_scheduled"]]

    def move(self, run, *states):
        for state in states:
            answer = self.server.ask(f"flow_runs/{run}/set_state", {"state": {"type": state}})
            assert answer["status"] == "ACCEPT"
        return run

    def limit(self):
        return self.server.ask(self.path)["global_concurrency_limit"]

    def recovery(self):
        return Recovery(self.folder, self.id, self.params.schedule)

    def failures(self):
        events = self.server.events("failed", workspace=str(self.folder))
        return sorted(event["flow_run"] for event in events)

    @contextmanager
    def serving(self):
        log = self.folder.parent / "serve.log"
        with log.open("w") as out:
            process = subprocess.Popen(
                [sys.executable, "-m", "basestock", "serve", self.folder],
                env=self.server.environment,
                stdout=out,
                stderr=out,
                start_new_session=True,
            )
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            print(log.read_text())


def test_a_run_is_reported_and_done_again_however_serve_is_stopped(team, small):
    """Each `serve` takes up the run that the one before it lost. The last is left to finish."""
    runs = Runs(team, small, retries=3)
    runs.new(parameters={"overrides": ["search.seed=5"]})
    lost = []
    stops = (os.kill, signal.SIGTERM), (os.killpg, signal.SIGINT), (os.killpg, signal.SIGKILL)
    with run_lock(small):  # so that no run can finish before it is stopped
        for send, number in stops:
            with runs.serving() as process:
                (run,) = eventually(lambda: {*runs.find("RUNNING")} - {*lost})
                lost.append(run)
                send(process.pid, number)
                assert process.wait(300) == (-number if number == signal.SIGKILL else 0)
            if number != signal.SIGKILL:  # the alert does not wait for a restart
                eventually(lambda: runs.failures() == sorted(lost))

    with runs.serving():
        (event,) = eventually(lambda: team.events("published", workspace=str(small)))
        eventually(lambda: runs.find("COMPLETED") == [event["flow_run"]])
    assert [version["overrides"] for version in history(small)] == [["search.seed=5"]]
    assert sorted(runs.find("CRASHED")) == runs.failures() == sorted(lost)
    assert (runs.find("SCHEDULED"), runs.limit()["active_slots"]) == ([], 0)


def test_a_crashed_run_is_done_again_only_so_often_and_reported_once(team, small):
    runs = Runs(team, small, retries=1)
    first = runs.move(runs.new(), "PENDING", "RUNNING", "CRASHED")  # as when memory runs out
    team.ask(f"{runs.path}/pause_deployment", {})
    runs.recovery().sweep()
    assert runs.find("SCHEDULED") == []
    team.ask(f"{runs.path}/resume_deployment", {})
    for _ in range(2):
        runs.recovery().sweep()
    (second,) = runs.find("SCHEDULED")
    runs.move(second, "PENDING", "RUNNING")
    runs.recovery().sweep()
    assert runs.find("SCHEDULED") == []
    eventually(lambda: runs.failures() == sorted([first, second]))
    assert [len(team.of_run("artifacts", run)) for run in (first, second)] == [2, 2]


def test_a_live_run_is_left_alone_and_a_cancelled_one_is_not_done_again(team, small):
    runs = Runs(team, small, retries=3)
    run = runs.move(runs.new(), "PENDING", "RUNNING")
    task = {"flow_run_id": run, "task_key": "k", "dynamic_key": "0", "state": {"type": "RUNNING"}}
    team.ask("task_runs/", task)
    with alive(small, run):
        runs.recovery().sweep()
    runs.recovery().sweep(is_idle=lambda: False)
    runs.recovery().free_slots()
    assert (runs.find("RUNNING"), runs.limit()["active_slots"]) == ([run], 1)

    runs.move(run, "CANCELLING")
    runs.recovery().sweep()
    assert (runs.find("CANCELLED"), runs.find("SCHEDULED")) == ([run], [])
    assert [task["state_type"] for task in team.of_run("task_runs", run)] == ["CANCELLED"]
    assert (team.of_run("artifacts", run), runs.limit()["active_slots"]) == ([], 0)

    team.ask(f"v2/concurrency_limits/{runs.limit()['id']}", {"active_slots": 1}, method="PATCH")
    runs.recovery().free_slots()
    assert runs.limit()["active_slots"] == 0
