"""Run the steps without Prefect, DVC or git."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from basestock.errors import Fault, InputError
from basestock.params import load_params
from basestock.tasks import layout, pipeline
from basestock.tasks.files import copy_into, scratch, swapped_in
from basestock.tasks.ownership import refuse_to_replace_foreign_files
from basestock.tasks.sources import input_paths
from basestock.tasks.steps import STEPS, Job, Observer, read_settings, write_settings
from basestock.tasks.unpublished import mark_unpublished


def solve_workspace(
    workspace: Path | str = ".",
    out: Path | str | None = None,
    overrides: Sequence[str] = (),
    observer: Observer | None = None,
) -> dict[str, Any]:
    """Plan a workspace, write the outputs to `out` or reports/current, and return the summary.

    `overrides` are like "model.stock=central". Ctrl-C during the search ends it early, and the
    best plan so far is written, marked as interrupted.
    """
    workspace = Path(workspace)
    out = workspace / layout.CURRENT if out is None else Path(out)
    params = load_params(workspace, overrides)
    _refuse_to_overwrite_inputs(workspace, out, input_paths(workspace, params.inputs))
    with tempfile.TemporaryDirectory(prefix="basestock-") as root:
        job = Job(workspace, Path(root), params, observer, keep_on_interrupt=True)
        for step in STEPS:
            step.run(job)
        copy_into(job.root / layout.CURRENT, out)
    if out.resolve() == (workspace / layout.CURRENT).resolve():
        mark_unpublished(workspace)
    return read_summary(out)


def read_summary(folder: Path) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads((folder / layout.SUMMARY_FILE).read_bytes())
    return summary


def _refuse_to_overwrite_inputs(workspace: Path, out: Path, inputs: Sequence[Path]) -> None:
    """Two outputs have the names of input tables."""
    if out.exists() and not out.is_dir():
        raise InputError([Fault("--out", "is a file, not a folder", value=str(out))])
    written = [(out / name).resolve() for name in layout.OUTPUT_FILES]
    for path in inputs:
        if any(file.is_relative_to((workspace / path).resolve()) for file in written):
            problem = f"would write over the inputs in {path.as_posix()}; choose another folder"
            raise InputError([Fault("--out", problem, value=str(out))])


def run_stage(workspace: Path, name: str, overrides: Sequence[str]) -> None:
    """One stage of dvc.yaml. Its old outputs stay until the new ones are complete."""
    steps = {step.name: step for step in STEPS}
    if name == pipeline.CONFIGURE:
        params = load_params(workspace, overrides)
        refuse_to_replace_foreign_files(workspace)
        pipeline.check_covers_inputs(workspace, params)
        write_settings(params, workspace)
        return
    if name not in steps:
        raise InputError([Fault("stage", f"should be one of {', '.join(steps)}", value=name)])
    with scratch(workspace) as root:
        steps[name].run(Job(workspace, workspace, read_settings(workspace), requery=False), root)
        with swapped_in(root, workspace, pipeline.outputs(steps[name].output)):
            pass
    if steps[name].output == layout.CURRENT:
        mark_unpublished(workspace)
