"""Prefect's server. It stops when its input closes, so it never outlives a killed `serve`."""

from __future__ import annotations

import os
import sys
import threading
import time

import uvicorn

_GRACE_SECONDS = 10


class _Server(uvicorn.Server):
    def handle_exit(self, *_: object, **__: object) -> None:
        """Ignore SIGTERM. A supervisor sends it to `serve` too, which still needs the server."""


def main(host: str, port: int) -> None:
    """Serve Prefect's API at this `host` address and `port`, until standard input closes."""
    app = "prefect.server.api.server:create_app"
    server = _Server(uvicorn.Config(app, host, port, factory=True, log_level="warning"))

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True
        time.sleep(_GRACE_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    server.run()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
