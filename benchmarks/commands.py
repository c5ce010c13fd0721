"""Time and memory of whole commands: python -m benchmarks.commands"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tables import CHECKOUT, PUBLIC_DATA, publish

EMPTY_FLOW = "import basestock.flows; from prefect import flow; flow(lambda: None, name='empty')()"


def tree_megabytes(pid, parent=None):
    """The resident memory of a process and all its descendants, on Linux."""
    try:
        if (command := Path(f"/proc/{pid}/cmdline").read_bytes()) == parent:
            return 0  # forked but not yet started, so its memory is still its parent's
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = " ".join(
            task.read_text() for task in Path(f"/proc/{pid}/task").glob("*/children")
        )
    except OSError:
        return 0
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20 + sum(
        tree_megabytes(child, command) for child in children.split()
    )


def watched(*arguments):
    """Seconds, and peak megabytes with Prefect's server and DVC counted in."""
    start, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *map(str, arguments)], **quiet) as process:
        while process.poll() is None:
            peak = max(peak, tree_megabytes(process.pid))
            time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, peak


def copy_workspace(source, target):
    shutil.copytree(source / "data/raw", target / "data/raw", copy_function=shutil.copyfile)
    shutil.copyfile(source / "params.yaml", target / "params.yaml")
    (target / "data/raw").chmod(0o755)
    return target


def one_round(folder):
    os.environ["PREFECT_HOME"] = str(folder / "prefect")
    sample = copy_workspace(CHECKOUT, folder / "sample")
    results = {
        "`--help`": watched("-m", "basestock", "--help"),
        "An empty Prefect flow, first start": watched("-c", EMPTY_FLOW),
        "An empty Prefect flow": watched("-c", EMPTY_FLOW),
        "`run`, the sample": watched("-m", "basestock", "run", sample),
    }
    for name in ("scms", "shop") if PUBLIC_DATA.is_dir() else ():
        workspace = copy_workspace(PUBLIC_DATA / name, folder / name)
        results[f"`run`, {name}"] = watched("-m", "basestock", "run", workspace)
    return results


def main():
    rounds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as scratch:
            rounds.append(one_round(Path(scratch)))
    rows = []
    for name in rounds[0]:
        seconds, memory = zip(*(results[name] for results in rounds), strict=True)
        spread = f"{min(seconds):.1f} to {max(seconds):.1f}"
        rows.append([name, f"{statistics.median(seconds):.1f}", spread, f"{max(memory):.0f}"])
    publish("command-times", ["Command", "Median seconds", "Of three runs", "Peak MB"], rows)


if __name__ == "__main__":
    main()
