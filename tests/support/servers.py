"""Talking to servers that the tests start on loopback."""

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
    """POST, or GET without a body. It tries again while Prefect says that it is busy."""
    request = urllib.request.Request(url, None if body is None else json.dumps(body).encode())
    request.add_header("Content-Type", "application/json")
    try:
        with DIRECT.open(request, timeout=30) as response:
            return json.loads(response.read() or "null")
    except urllib.error.HTTPError as error:
        if error.code != 503 or not retries:
            raise
    time.sleep(0.3)
    return ask(url, body, retries - 1)


def eventually(attempt, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if result := attempt():
                return result
        except OSError:
            pass
        time.sleep(0.3)
    raise AssertionError("timed out")
