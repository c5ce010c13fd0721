"""The `solve` command: run the steps and write the plan, without publishing a version."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from basestock.errors import Fault, InputError
from basestock.params import load_params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import copy_into, swapped_in
from basestock.tasks.common.context import Observer, StepContext
from basestock.tasks.common.optional_files import left_over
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
    """Make a plan from a workspace's inputs, and write its tables, report and workbook.

    This needs no Prefect, DVC or git, and publishes no version. If it fails, the files in `out`
    stay as they were. Ctrl-C during the search ends the search early. The best plan so far is then
    written, with `interrupted` set in its summary.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        out: The folder for the plan's files. By default it is reports/current in the workspace.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        observer: Receives progress reports, if given.

    Returns:
        The contents of summary.json. Its costs are per `time_unit`.

    Raises:
        InputError: The inputs or parameters cannot be used, or `out` would overwrite an input.
        InfeasibleError: No allocation was found that fits the plants and the rules.
        PlanCheckError: The plan failed its independent check.
    """
    workspace = Path(workspace)
    out = workspace / paths.CURRENT if out is None else Path(out)
    params = load_params(workspace, overrides)
    _refuse_to_overwrite_inputs(workspace, out, input_paths(workspace, params.inputs))
    with tempfile.TemporaryDirectory(prefix="basestock-") as root:
        context = StepContext(workspace, Path(root), params, observer, keep_on_interrupt=True)
        for step in STEPS:
            step.run(context)
        replace_plan(context.root / paths.CURRENT, out)
    if out.resolve() == (workspace / paths.CURRENT).resolve():
        mark_unpublished(workspace)
    return read_summary(out)


def replace_plan(plan: Path, out: Path) -> None:
    """Copy a `plan` into `out` and remove what is left of an earlier one, or change nothing."""
    out.mkdir(parents=True, exist_ok=True)
    old = left_over(out, {file.name for file in plan.iterdir()})
    with (
        tempfile.TemporaryDirectory(prefix=".basestock-", dir=out) as empty,
        swapped_in(Path(empty), out, old),
    ):
        copy_into(plan, out)


def _refuse_to_overwrite_inputs(workspace: Path, out: Path, inputs: Sequence[Path]) -> None:
    """Refuse an `out` among the inputs, where the plan's demand.csv would replace the user's."""
    if out.exists() and not out.is_dir():
        raise InputError([Fault("--out", "is a file, not a folder", value=str(out))])
    written = [(out / name).resolve() for name in (*paths.OUTPUT_FILES, *paths.OPTIONAL_FILES)]
    for path in inputs:
        if any(file.is_relative_to((workspace / path).resolve()) for file in written):
            problem = f"would write over the inputs in {path.as_posix()}. Choose another folder"
            raise InputError([Fault("--out", problem, value=str(out))])
