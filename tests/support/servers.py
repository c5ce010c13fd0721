"""Talking to servers that the tests start on loopback."""

import base64
import errno
import json
import os
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ask(url, body=None, retries=20, method=None, login=None):
    """POST the body, or GET if there is none.

    Prefect answers 503 while its database is locked, and expects its clients to ask again.
    """
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, method=method)
    if login:
        request.add_header("Authorization", f"Basic {base64.b64encode(login.encode()).decode()}")
    request.add_header("Content-Type", "application/json")
    try:
        with DIRECT.open(request, timeout=120) as response:
            return json.loads(response.read() or "null")
    except urllib.error.HTTPError as error:
        if error.code != 503 or not retries:
            raise
    time.sleep(0.3)
    return ask(url, body, retries - 1, method, login)


def is_listening(port):
    """Whether the port is open. Unlike a request, this does not take a slow server for none."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != errno.ECONNREFUSED


def eventually(attempt, seconds=300):
    """Call `attempt` until it returns something true, and return that.

    `attempt` must test the whole condition, and the condition must stay true once it is true. The
    time limit only ends a hang.
    """
    deadline = time.monotonic() + seconds
    while True:
        try:
            if result := attempt():
                return result
        except OSError as error:
            result = error
        assert time.monotonic() < deadline, f"after {seconds} seconds, the result is {result!r}"
        time.sleep(0.2)


@dataclass(frozen=True)
class PrefectServer:
    """A real Prefect server that asks for a login, as a data team's would."""

    url: str
    database: Path
    login: str = "planner:correct-horse"

    @property
    def environment(self):
        """The environment of a process that uses this server."""
        return {**os.environ, "PREFECT_API_URL": self.url, "PREFECT_API_AUTH_STRING": self.login}

    def ask(self, path, body=None, method=None):
        return ask(f"{self.url}/{path}", body, method=method, login=self.login)

    def of_run(self, kind, run):
        """The `task_runs`, `logs` or `artifacts` of a flow run."""
        if kind == "task_runs":
            return self.ask("task_runs/filter", {"flow_runs": {"id": {"any_": [run]}}})
        return self.ask(f"{kind}/filter", {kind: {"flow_run_id": {"any_": [run]}}})

    def events(self, what, **payload):
        """The payloads of the events `basestock.plan.<what>` that hold these values."""
        query = {"filter": {"event": {"name": [f"basestock.plan.{what}"]}}}
        found = [event["payload"] for event in self.ask("events/filter", query)["events"]]
        return [event for event in found if event | payload == event]


@contextmanager
def prefect_server(folder):
    """Run a `PrefectServer` whose database is in this folder."""
    port = free_port()
    server = PrefectServer(f"http://127.0.0.1:{port}/api", folder / "prefect.db")
    environment = {
        **server.environment,
        "PREFECT_HOME": str(folder),
        "PREFECT_SERVER_API_AUTH_STRING": server.login,
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.5",
    }
    command = [sys.executable, "-m", "basestock.flows.server_process", "127.0.0.1", str(port)]
    with (folder / "server.log").open("wb") as log:
        pipes = {"stdin": subprocess.PIPE, "stdout": log, "stderr": log}
        process = subprocess.Popen(command, env=environment, **pipes)
    try:
        eventually(lambda: process.poll() is not None or server.ask("ready"))
        assert process.poll() is None, (folder / "server.log").read_text()
        yield server
    finally:
        process.communicate()
