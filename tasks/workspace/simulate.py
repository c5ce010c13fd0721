"""The `simulate` command: find or make a workspace's plan, simulate it, and write the tables."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from basestock.params import load_params
from basestock.tasks.common import paths
from basestock.tasks.common.atomic_files import copy_into
from basestock.tasks.common.context import Observer, StepContext
from basestock.tasks.common.text_files import write_json, write_table
from basestock.tasks.in_memory import estimate_workspace
from basestock.tasks.planning.network import assemble
from basestock.tasks.planning.plan import Plan
from basestock.tasks.planning.simulate import Simulation, simulate_plan
from basestock.tasks.planning.step import solve_network


def simulate_workspace(
    workspace: Path,
    overrides: Sequence[str],
    plan_folder: Path | None,
    replay: bool,
    orders: int | None,
    seed: int | None,
    out: Path | None,
    observer: Observer | None,
) -> Simulation:
    """Simulate a plan with the demand and plants of a workspace.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        plan_folder: The folder of the plan to simulate. If it is None, the plan in reports/current
            is used. A new plan is made instead if there is none there, or if there are overrides,
            since the stored plan was not made with them.
        replay: Whether to use the real order history in place of generated demand.
        orders: About how many order lines to simulate in all. None leaves that to the simulator.
        seed: The seed of the random numbers. None means `search.seed`.
        out: A folder for the detailed tables. If it is None, nothing is written.
        observer: Receives progress reports, if given.

    Returns:
        The plan's predictions beside the simulated figures.
    """
    params = load_params(workspace, overrides)
    context = StepContext(workspace, workspace, params, observer)
    context.announce("Reading the files")
    current = workspace / paths.CURRENT
    if plan_folder is None and not overrides and (current / paths.SUMMARY_FILE).exists():
        plan_folder = current
    stored = Plan.read(plan_folder) if plan_folder else None
    model = params.model
    if stored and not any(o.partition("=")[0].strip() == "model.forecast" for o in overrides):
        # A plan is simulated on the demand that it was made for. The first release had no forecast.
        made_on = stored.model.forecast if "forecast" in stored.model.model_fields_set else "none"
        params = params.model_copy(update={"model": model.model_copy(update={"forecast": made_on})})
    network = assemble(estimate_workspace(workspace, params), params)
    plan = stored or solve_network(network, model, params.search, context.monitor())

    context.announce("Simulating")
    seed = params.search.seed if seed is None else seed
    result = simulate_plan(
        network, plan, replay, orders, seed, observer.advance if observer else None
    )
    if plan_folder == current and plan.model != model:
        note = (
            f"The plan in {paths.CURRENT} was made with model settings that differ from those now "
            "in params.yaml. The simulation uses the plan as it was made."
        )
        result = replace(result, warnings=(*result.warnings, note))
    if out:
        with tempfile.TemporaryDirectory(prefix="basestock-") as folder:
            write_json(result.summary(), Path(folder, "simulation.json"))
            for name in ("totals", "stock", "classes", "facilities"):
                write_table(getattr(result, name), Path(folder, f"simulation_{name}.csv"))
            copy_into(Path(folder), out)
    return result
