"""A Prefect server that refuses the login, is not there, or has a locked database."""

import json
import os
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from prefect import settings
from prefect.client.orchestration import SyncPrefectClient
from typer.testing import CliRunner

from basestock import InputError, run_workspace
from basestock.cli import app
from basestock.flows import events, replan
from basestock.flows.server import using
from basestock.tasks.publishing.publish import Publication
from basestock.tasks.workspace import run as run_module

from servers import eventually, free_port
from workspaces import basestock, command

pytestmark = pytest.mark.long

SINGLE = ["model.sourcing=single"]
URL, LOGIN, KEY = (
    settings.PREFECT_API_URL,
    settings.PREFECT_API_AUTH_STRING,
    settings.PREFECT_API_KEY,
)


@pytest.fixture
def with_history(small):
    """A workspace that every command accepts, `backtest` included."""
    days = [f"2025-{month:02}-{day:02}" for month in range(1, 13) for day in (1, 10, 20, 28)]
    rows = "".join(f"{day},{product},9\n" for day in days for product in "ABC")
    (small / "data/raw/orders.csv").write_text(f"date,product,quantity\n{rows}")
    (small / "data/raw/demand.csv").unlink()
    return small


@pytest.mark.parametrize("name", ["run", "trigger", "serve", "scenarios", "backtest"])
def test_every_command_says_plainly_why_it_cannot_use_the_server(team_server, with_history, name):
    url, nowhere = team_server.url, f"http://127.0.0.1:{free_port()}/api"
    cases = [
        ({URL: url}, "needs a login (401 Unauthorized). Set PREFECT_API_AUTH_STRING"),
        ({URL: url, LOGIN: "planner:hunter2"}, "refused the login"),
        ({URL: url.replace("//", "//planner:hunter2@")}, f"at {url} refused the login"),
        ({URL: url, KEY: "pnu_hunter2"}, "refused the API key"),
        ({URL: f"{url}/v2", LOGIN: team_server.login}, "not the address of a Prefect API"),
        ({URL: "http://127.0.0.1:port/api"}, "not a valid URL"),
    ]
    if name == "run":  # Prefect takes seconds to give up on a connection
        cases.append(({URL: nowhere.replace("//", "//me:hunter2@")}, f"{nowhere} does not answer"))
    if name in ("scenarios", "backtest"):  # each reads the whole history first
        cases = cases[:1]
    for values, advice in cases:
        with settings.temporary_settings(values):
            result = CliRunner().invoke(app, [name, str(with_history), "--json"])
        assert (result.exit_code, type(result.exception)) == (1, SystemExit), result.exception
        assert json.loads(result.stdout).keys() == {"error", "exit_status"}
        assert advice in result.stderr
        assert "hunter2" not in result.output


def test_a_missing_login_gives_no_traceback(team_server, small):
    environment = {**os.environ, "PREFECT_API_URL": team_server.url}
    (line,) = basestock("serve", small, env=environment, status=1).stderr.splitlines()
    assert "needs a login" in line


def test_a_login_that_is_withdrawn_during_a_run_does_not_hide_how_it_ended(
    team_server, small, monkeypatch
):
    def report_with_a_stale_login(*_):
        SyncPrefectClient(team_server.url, auth_string="planner:old").read_flows()

    monkeypatch.setattr(events, "report", report_with_a_stale_login)
    monkeypatch.setattr(events, "report_failure", report_with_a_stale_login)
    with using(team_server.url.replace("//", f"//{team_server.login}@")):
        with monkeypatch.context() as patch:
            patch.setattr(replan, "run_once", lambda *_: Publication("plan-0007", True, {}, ()))
            result = run_workspace(small)
        assert (result.version, "may lack its event" in result.notes[0]) == ("plan-0007", True)
        with pytest.raises(InputError, match="overlaps"):
            run_workspace(small, ["inputs.current.path=reports/current"])


def test_a_run_outlasts_a_lock_on_the_servers_database(team, small, monkeypatch):
    """The lock is taken after the first task, and held until the plan has been published."""
    database = sqlite3.connect(team.database, timeout=120, check_same_thread=False)
    snapshot, report, published = run_module.take_snapshot, events.report, threading.Event()

    def snapshot_and_lock(*arguments):
        database.execute("BEGIN IMMEDIATE")
        return snapshot(*arguments)

    def tell_and_report(*arguments):
        published.set()
        report(*arguments)

    monkeypatch.setattr(run_module, "take_snapshot", snapshot_and_lock)
    monkeypatch.setattr(events, "report", tell_and_report)
    with ThreadPoolExecutor() as pool, closing(database):
        # The pause only lets the report meet the lock. The test holds whether or not it does.
        pool.submit(lambda: (published.wait(300), threading.Event().wait(2), database.rollback()))
        assert run_workspace(small, SINGLE).notes == ()
    (event,) = eventually(lambda: team.events("published", workspace=str(small)))
    run = event["flow_run"]
    assert team.ask(f"flow_runs/{run}")["state_type"] == "COMPLETED"
    assert len(team.of_run("artifacts", run)) == 2
    eventually(
        lambda: [t["state_type"] for t in team.of_run("task_runs", run)] == ["COMPLETED"] * 13
    )


def test_two_temporary_servers_can_start_at_once_on_a_new_database(small, tmp_path):
    """If both set up its tables at once, one fails with an error such as "No such index"."""
    script = (
        "import pathlib; from basestock.flows.server import any_server\n"
        "with any_server(pathlib.Path()) as temporary: print(temporary)"
    )
    environment = {
        **os.environ,
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "500",
    }

    def start(_):
        return command(sys.executable, "-c", script, cwd=small, env=environment).stdout

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(start, range(2))) == ["True\n", "True\n"]
