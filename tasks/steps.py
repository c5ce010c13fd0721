"""The steps of a run, declared once. `solve`, the Prefect flow and DVC all run these.

Each step reads the folders of earlier ones under a root, and writes its own. Imports are
inside the functions, so that a DVC stage loads only the libraries that it needs.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from basestock.solvers.runtime.blas import one_blas_thread
from basestock.tasks.common.atomic_files import remove
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.paths import (
    CURRENT,
    ESTIMATED,
    EXPLAINED,
    FORECAST,
    INGESTED,
    PREVIOUS,
    RELEASED,
    SCORED,
    SOLVED,
    VALIDATED,
)


@dataclass(frozen=True)
class Step:
    """One step of a run.

    Attributes:
        name: The name of its DVC stage and of its Prefect task.
        description: What the progress line and dvc.yaml say that it does.
        params: The keys of params.yaml that its result depends on.
        depends_on: The folders of earlier steps that it reads. This is empty for the step that
            reads the input files.
        output: The folder that it writes, relative to the root.
        write: The function that does the work. It is given the context and the empty output folder.
    """

    name: str
    description: str
    params: tuple[str, ...]
    depends_on: tuple[Path, ...]
    output: Path
    write: Callable[[StepContext, Path], None]

    def run(self, context: StepContext, root: Path | None = None) -> None:
        """Run the step, and replace its output folder.

        Args:
            context: The run's folders and parameters.
            root: The root to write under, if that is not the context's own.
        """
        context.announce(self.description)
        folder = (root or context.root) / self.output
        remove(folder)  # An earlier attempt may have left files.
        folder.mkdir(parents=True)
        with one_blas_thread():
            self.write(context, folder)


def _ingest(context: StepContext, folder: Path) -> None:
    from basestock.tasks.reading.step import ingest

    source = context.snapshot or context.workspace
    ingest(source, context.params.inputs, context.requery).save(folder)


def _validate(context: StepContext, folder: Path) -> None:
    from basestock.tasks.common.step_data import StepData
    from basestock.tasks.validation.step import validate

    validate(StepData.load(context.root / INGESTED), context.params).save(folder)


def _recall(context: StepContext, folder: Path) -> None:
    from basestock.tasks.common.step_data import StepData
    from basestock.tasks.versions.recall import recall

    as_of = StepData.load_notes(context.root / VALIDATED).as_of(context.params)
    recall(context.workspace, as_of, context.params, folder)


def _forecast(context: StepContext, folder: Path) -> None:
    from basestock.tasks.common.step_data import StepData
    from basestock.tasks.forecasting.step import forecast

    forecast(StepData.load(context.root / VALIDATED), context.params).save(folder)


def _estimate(context: StepContext, folder: Path) -> None:
    from basestock.tasks.common.previous_plan import Previous, origin_warnings
    from basestock.tasks.common.step_data import StepData
    from basestock.tasks.estimation.step import estimate

    previous = Previous.read(context.root / PREVIOUS)
    validated, forecasts = (StepData.load(context.root / place) for place in (VALIDATED, FORECAST))
    validated.notes.warnings.extend(origin_warnings(context.root / PREVIOUS))
    estimate(validated, context.params, previous, forecasts).save(folder)


def _solve(context: StepContext, folder: Path) -> None:
    from basestock.tasks.common.step_data import StepData
    from basestock.tasks.planning.step import solve

    monitor = context.monitor()
    with monitor.stopping_on_interrupt() if context.keep_on_interrupt else nullcontext():
        solve(StepData.load(context.root / ESTIMATED), context.params, monitor).save(folder)


def _explain(context: StepContext, folder: Path) -> None:
    from basestock.tasks.common.step_data import StepData
    from basestock.tasks.planning.explain import explain

    estimates, solved = (StepData.load(context.root / place) for place in (ESTIMATED, SOLVED))
    explain(estimates, solved, context.params).save(folder)


def _release(context: StepContext, folder: Path) -> None:
    from basestock.tasks.common.step_data import StepData
    from basestock.tasks.release.step import release

    validated = StepData.load(context.root / VALIDATED, only=("inventory", "unit_costs"))
    estimates = StepData.load(context.root / ESTIMATED, only=("pairs", "demand", "forecast"))
    release(validated, estimates, StepData.load(context.root / SOLVED), context.params).save(folder)


def _score(context: StepContext, folder: Path) -> None:
    from basestock.tasks.common.previous_plan import Previous
    from basestock.tasks.common.step_data import StepData
    from basestock.tasks.scoring.step import score

    previous = Previous.read(context.root / PREVIOUS)
    validated = StepData.load(context.root / VALIDATED, only=("orders", "older_orders", "products"))
    estimates = StepData.load(context.root / ESTIMATED, only=("pairs",))
    score(validated, previous, context.params, estimates).save(folder)


def _report(context: StepContext, folder: Path) -> None:
    from basestock.tasks.common.previous_plan import Previous
    from basestock.tasks.common.step_data import StepData
    from basestock.tasks.erp.lead_times import working_days
    from basestock.tasks.reporting.step import write_report

    solved, explained = (StepData.load(context.root / place) for place in (SOLVED, EXPLAINED))
    by_month = StepData.load(context.root / ESTIMATED, only=("forecast", "past", "lines")).tables
    by_month |= StepData.load(context.root / FORECAST, only=("ordered",)).tables
    scored = StepData.load(context.root / SCORED).tables
    combined = StepData(by_month | scored | solved.tables | explained.tables, explained.notes)
    plants = StepData.load(context.root / VALIDATED, only=("facilities", "production"))
    combined.tables["working_days"] = working_days(solved, plants, context.params.calendar)
    previous = Previous.read(context.root / PREVIOUS)
    write_report(combined, previous, folder, context.params, StepData.load(context.root / RELEASED))


_VALIDATE_KEYS = (
    "inputs",
    "time_unit",
    "as_of",
    "history_days",
    "lookback_days",
    "half_life_days",
    "returns",
    "huge_orders",
    "defaults",
    "moves.opening_cost",
    "model.make_to_order",
    "model.forecast",
)
_FORECAST_KEYS = ("time_unit", "half_life_days", "model.forecast")
_ESTIMATE_KEYS = (
    *("time_unit", "inputs", "half_life_days", "calendar", "defaults", "moves"),
    "model.batches",
)
_SOLVE_KEYS = ("time_unit", "as_of", "defaults", "model", "search")
STEPS = (
    Step("ingest", "Reading the files", ("inputs",), (), INGESTED, _ingest),
    Step("validate", "Checking the tables", _VALIDATE_KEYS, (INGESTED,), VALIDATED, _validate),
    Step("recall", "Finding the previous plan", ("as_of",), (VALIDATED,), PREVIOUS, _recall),
    Step("forecast", "Forecasting demand", _FORECAST_KEYS, (VALIDATED,), FORECAST, _forecast),
    Step(
        "estimate",
        "Estimating rates",
        _ESTIMATE_KEYS,
        (VALIDATED, PREVIOUS, FORECAST),
        ESTIMATED,
        _estimate,
    ),
    Step("solve", "Finding the plan", _SOLVE_KEYS, (ESTIMATED,), SOLVED, _solve),
    Step("explain", "Explaining the plan", ("search",), (ESTIMATED, SOLVED), EXPLAINED, _explain),
    Step(
        "release",
        "Listing what to start now",
        ("time_unit",),
        (VALIDATED, ESTIMATED, SOLVED),
        RELEASED,
        _release,
    ),
    Step(
        "score",
        "Scoring the previous plan",
        ("time_unit", "inputs", "search.seed"),
        (VALIDATED, PREVIOUS, ESTIMATED),
        SCORED,
        _score,
    ),
    Step(
        "report",
        "Writing the report",
        ("outputs", "calendar"),
        (VALIDATED, FORECAST, ESTIMATED, SOLVED, EXPLAINED, RELEASED, SCORED, PREVIOUS),
        CURRENT,
        _report,
    ),
)
