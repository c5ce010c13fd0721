"""A real Dask scheduler and workers, all on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(workers, pinned=False):
    """The scheduler's address and the workers' processes. Each works in an empty folder of its
    own, and if `pinned`, on a core of its own.
    """
    with ExitStack() as stack:

        def start(*arguments, core=None):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK],
                cwd=stack.enter_context(tempfile.TemporaryDirectory()),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                preexec_fn=None if core is None else lambda: os.sched_setaffinity(0, {core}),
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", file)
        while not file.exists() or not file.read_text().endswith("}"):
            if scheduler.poll() is not None:
                raise RuntimeError("the scheduler did not start")
            time.sleep(0.1)
        address, cores = json.loads(file.read_text())["address"], sorted(os.sched_getaffinity(0))
        options = "--nthreads", 1, "--no-nanny"
        processes = [
            start("worker", address, *options, core=cores[n] if pinned else None)
            for n in range(workers)
        ]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, processes
