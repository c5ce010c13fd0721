"""Run the steps without Prefect, DVC or git."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from basestock.errors import Fault, InputError
from basestock.params import load_params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import copy_into
from basestock.tasks.common.context import Observer, StepContext
from basestock.tasks.common.sources import input_paths
from basestock.tasks.common.summary import read_summary
from basestock.tasks.steps import STEPS
from basestock.tasks.versions.unpublished import mark_unpublished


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
    out = workspace / paths.CURRENT if out is None else Path(out)
    params = load_params(workspace, overrides)
    _refuse_to_overwrite_inputs(workspace, out, input_paths(workspace, params.inputs))
    with tempfile.TemporaryDirectory(prefix="basestock-") as root:
        context = StepContext(workspace, Path(root), params, observer, keep_on_interrupt=True)
        for step in STEPS:
            step.run(context)
        copy_into(context.root / paths.CURRENT, out)
    if out.resolve() == (workspace / paths.CURRENT).resolve():
        mark_unpublished(workspace)
    return read_summary(out)


def _refuse_to_overwrite_inputs(workspace: Path, out: Path, inputs: Sequence[Path]) -> None:
    """Two outputs have the names of input tables."""
    if out.exists() and not out.is_dir():
        raise InputError([Fault("--out", "is a file, not a folder", value=str(out))])
    written = [(out / name).resolve() for name in paths.OUTPUT_FILES]
    for path in inputs:
        if any(file.is_relative_to((workspace / path).resolve()) for file in written):
            problem = f"would write over the inputs in {path.as_posix()}; choose another folder"
            raise InputError([Fault("--out", problem, value=str(out))])
