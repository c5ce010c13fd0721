"""The steps up to `estimate`, run in memory for commands that write no plan."""

from __future__ import annotations

from pathlib import Path

from basestock.params import Params
from basestock.tasks.common.step_data import StepData
from basestock.tasks.estimation.step import estimate
from basestock.tasks.reading.step import ingest
from basestock.tasks.validation.step import validate
from basestock.tasks.versions.recall import find_previous


def estimate_workspace(workspace: Path, params: Params) -> StepData:
    """Run the steps from `ingest` to `estimate` on a workspace, without writing their folders.

    Args:
        workspace: The folder that holds the input tables.
        params: The parameters in force.

    Returns:
        What the `estimate` step would store in data/estimated.

    Raises:
        InputError: The inputs cannot be used.
    """
    validated = validate(ingest(workspace, params.inputs), params)
    notes = validated.notes
    previous = find_previous(workspace, notes.as_of(params), params, notes.warnings)
    return estimate(validated, params, previous)
