"""Talking to servers that the tests start on loopback."""

import errno
import json
import socket
import time
import urllib.error
import urllib.request

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ask(url, body=None, retries=20):
    """POST the body, or GET if there is none.

    Prefect answers 503 while its database is locked, and expects its clients to ask again.
    """
    request = urllib.request.Request(url, None if body is None else json.dumps(body).encode())
    request.add_header("Content-Type", "application/json")
    try:
        with DIRECT.open(request, timeout=120) as response:
            return json.loads(response.read() or "null")
    except urllib.error.HTTPError as error:
        if error.code != 503 or not retries:
            raise
    time.sleep(0.3)
    return ask(url, body, retries - 1)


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
