"""The `stage` command, which dvc.yaml calls to run one step."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from basestock.errors import Fault, InputError
from basestock.params import load_params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import scratch, swapped_in
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.optional_files import left_over
from basestock.tasks.common.settings_file import read_settings, write_settings
from basestock.tasks.publishing import dvc_pipeline
from basestock.tasks.publishing.kept_overrides import superseded
from basestock.tasks.publishing.overwrite_guard import refuse_to_replace_foreign_files
from basestock.tasks.steps import STEPS
from basestock.tasks.versions.unpublished import mark_unpublished

# A dvc.yaml from an earlier release may lack these, so the stage that needs one runs it first.
_LATER_STAGES = ("forecast", "release", "score")


def run_stage(workspace: Path, name: str, overrides: Sequence[str]) -> list[str]:
    """Run one stage of dvc.yaml. A step's old outputs stay until the new ones are complete.

    Args:
        workspace: The folder that holds dvc.yaml.
        name: "configure", or the name of a step.
        overrides: The `--set` options. Only `configure` uses them. It writes them to
            data/settings.yaml, from which the other stages read their parameters.

    Returns:
        Notes for the user: one for each override that has given way to params.yaml.

    Raises:
        InputError: There is no such stage, or the inputs or parameters cannot be used.
    """
    steps = {step.name: step for step in STEPS}
    if name == dvc_pipeline.CONFIGURE:
        dropped = superseded(workspace, overrides, dvc_pipeline.overridden_at_the_run(workspace))
        params = load_params(workspace, [o for o in overrides if o not in dropped])
        refuse_to_replace_foreign_files(workspace)
        dvc_pipeline.check_covers_inputs(workspace, params)
        dvc_pipeline.check_covers_forecast(workspace, params)
        write_settings(params, workspace)
        return [f"params.yaml takes the place of the last run's `--set {o}`." for o in dropped]
    if name not in steps:
        raise InputError([Fault("stage", f"should be one of {', '.join(steps)}", value=name)])
    step = steps[name]
    for later in _LATER_STAGES:
        if steps[later].output in step.depends_on and not dvc_pipeline.has_stage(workspace, later):
            run_stage(workspace, later, ())
    with scratch(workspace) as root:
        context = StepContext(workspace, workspace, read_settings(workspace), requery=False)
        step.run(context, root)
        optional = dvc_pipeline.optional_files(root)
        replaced = dvc_pipeline.outputs(step.output, optional)
        if step.output == paths.CURRENT:
            dvc_pipeline.check_covers_release(workspace, optional)
            replaced += [step.output / old for old in left_over(workspace / step.output, optional)]
        with swapped_in(root, workspace, replaced):
            pass
    if step.output == paths.CURRENT:
        mark_unpublished(workspace)
    return []
