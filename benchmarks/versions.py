"""Commands on a workspace with ten years of monthly versions: python -m benchmarks.versions"""

import tempfile
from pathlib import Path

import pandas as pd

from basestock.tasks.workspace.run import run_once
from benchmarks.commands import copy_workspace
from benchmarks.processes import basestock
from benchmarks.tables import CHECKOUT, publish

VERSIONS = 120


def main(folder):
    workspace = copy_workspace(CHECKOUT, folder / "workspace")
    for day in pd.date_range(end="2026-11-30", periods=VERSIONS):
        run_once(workspace, [f"as_of={day.date()}", "model.sourcing=single"])
    rows = []
    for command in (["history"], ["diff"], ["export", "--out", folder / "old"]):
        printed, seconds, _ = basestock(*command, workspace)
        if f"plan-{VERSIONS:04d}".encode() not in printed:
            raise RuntimeError(f"{command[0]} failed")
        rows.append([f"`{command[0]}`", f"{seconds:.2f}"])
    publish("version-times", ["Command", "Seconds"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
