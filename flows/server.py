"""Find the Prefect server for a workspace, or start one on loopback."""

from __future__ import annotations

import json
import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import httpx
from filelock import FileLock, Timeout
from prefect import get_client
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    PREFECT_CLIENT_MAX_RETRIES,
    get_current_settings,
    temporary_settings,
)

from basestock.errors import BasestockError
from basestock.flows.server_errors import ServerError, explained, not_an_api
from basestock.tasks.common.atomic_files import private_folder, write_file
from basestock.tasks.common.paths import SCRATCH

_HOST, _DEFAULT_PORT = "127.0.0.1", 4200
_STARTUP_SECONDS = 180
_STATE, _LOCK, _LOG, _DATABASE = "serve.json", "serve.lock", "server.log", "prefect.db"
_START_LOCK = "basestock-start.lock"
_LOGIN = re.compile(r"(?<=://).+@")


@dataclass(frozen=True)
class Serving:
    """What a running `serve` tells the other commands.

    Attributes:
        api_url: The address of the Prefect server's API, without any user name or password.
        deployment: The name of the workspace's deployment.
        deployment_id: The id that the server gave the deployment.
    """

    api_url: str
    deployment: str
    deployment_id: str


@contextmanager
def sole_server(workspace: Path) -> Iterator[None]:
    """Hold the lock that allows only one `serve` for a `workspace`. A crash frees the lock.

    Raises:
        BasestockError: Another `serve` holds the lock.
    """
    lock = FileLock(private_folder(workspace) / _LOCK)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise BasestockError(f"`basestock serve` is running already for {workspace}.") from None
    try:
        (workspace / SCRATCH / _STATE).unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def advertise(workspace: Path, serving: Serving) -> None:
    """Write `serving` into the `workspace`, so that other commands can find the server."""
    write_file(workspace / SCRATCH / _STATE, json.dumps(asdict(serving)).encode())


def served(workspace: Path) -> Serving | None:
    """Return what the `workspace`'s `serve` has advertised, or None if no `serve` is running."""
    if not (workspace / SCRATCH / _STATE).exists():
        return None
    try:
        with FileLock(workspace / SCRATCH / _LOCK, timeout=0):
            return None
    except Timeout:
        return Serving(**json.loads((workspace / SCRATCH / _STATE).read_bytes()))


@contextmanager
def connected(workspace: Path) -> Iterator[str | None]:
    """Point Prefect at the configured server, or else at that of the `workspace`'s `serve`.

    Yields:
        The address of the server's API, or None if there is no such server.

    Raises:
        ServerError: The server does not answer or refuses the login, at the start or later.
    """
    url = get_current_settings().api.url
    if not url and (serving := served(workspace)):
        url = serving.api_url
    if url:
        with using(url):
            yield url
    else:
        yield None


@contextmanager
def any_server(workspace: Path) -> Iterator[bool]:
    """Point Prefect at the server that `connected` finds for a `workspace`, or at a temporary one.

    The temporary server is named by its address, so that worker processes do not start their own.

    Yields:
        Whether the server is a temporary one, which ends with this process.
    """
    with connected(workspace) as url, nullcontext() if url else using(_temporary_server()):
        yield url is None


def _temporary_server() -> str:
    """Start a temporary server, and return the address of its API.

    Commands take turns to do this. Their servers share a SQLite database, and would fail if two
    of them set up its tables at once.
    """
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(home / _START_LOCK), get_client(sync_client=True) as client:
            return str(client.api_url).rstrip("/")
    except (RuntimeError, ValueError, httpx.HTTPError) as error:
        raise ServerError(
            f"A temporary Prefect server could not be started ({error}). Check that no other "
            f"program has locked or damaged {home / _DATABASE}, or set PREFECT_API_URL to use a "
            "server of your own."
        ) from None


@contextmanager
def using(url: str) -> Iterator[None]:
    """Point Prefect at the API at this `url` inside the `with` block, once it has let us in.

    Raises:
        ServerError: The server does not answer or refuses the login, at the start or later.
    """
    values: dict[Any, Any] = {PREFECT_API_URL: without_login(url)}
    if login := _LOGIN.search(url):  # Prefect would log the URL, and send its events without it
        values[PREFECT_API_AUTH_STRING] = unquote(login[0].removesuffix("@"))
    with temporary_settings(values), explained():
        with get_client(sync_client=True) as client:
            try:
                client.read_flows(limit=1)  # unlike the health check, this needs the login
            except ValueError:
                raise not_an_api("its answer is not what Prefect would give") from None
        yield


@contextmanager
def without_retries() -> Iterator[None]:
    """Let a request to the server fail at once inside the `with` block."""
    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
        yield


def without_login(url: str) -> str:
    """Return the `url` without its user name and password, so that it is safe to show or store."""
    return _LOGIN.sub("", url, count=1)


@contextmanager
def local_server(
    workspace: Path, port: int | None, ui: bool
) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Run a Prefect server on loopback, inside the `with` block.

    Args:
        workspace: The folder that keeps the server's database, so that schedules outlast a restart.
        port: The port to listen on. None means 4200, or any free port if that is taken.
        ui: Whether to serve Prefect's web pages too.

    Yields:
        The address of the server's API, and its process, once it answers.

    Raises:
        BasestockError: The port is in use, or the server does not start.
    """
    folder, port = private_folder(workspace).resolve(), _free_port(port)
    url = f"http://{_HOST}:{port}/api"
    environment = {
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{folder / _DATABASE}",
        **os.environ,
        "PREFECT_API_URL": url,
        "PREFECT_SERVER_UI_ENABLED": str(ui).lower(),
    }
    command = [sys.executable, "-P", "-m", "basestock.flows.server_process", _HOST, str(port)]
    with (folder / _LOG).open("wb") as log:
        process = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,  # Ctrl-C must leave it up until the runs have been told
        )
    try:
        deadline = time.monotonic() + _STARTUP_SECONDS
        while not _answers(url):
            if process.poll() is not None or time.monotonic() > deadline:
                raise BasestockError(f"The Prefect server did not start; see {folder / _LOG}.")
            time.sleep(0.2)
        yield url, process
    finally:
        process.communicate()  # closing its input stops it


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/ready", trust_env=False).is_success
    except httpx.HTTPError:
        return False


def _free_port(wanted: int | None) -> int:
    for port in (_DEFAULT_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((_HOST, port)) as probe:
                return int(probe.getsockname()[1])
        except OSError:
            continue
    raise BasestockError(f"Port {wanted} is in use; choose another with --port.")
