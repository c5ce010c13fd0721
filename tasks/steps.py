"""The steps of a run, declared once. `solve`, the Prefect flow and DVC all run these.

Each step reads the folders of earlier ones under a root, and writes its own. Imports are
inside the functions, so that a DVC stage loads only the libraries that it needs.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import yaml

from basestock import __version__
from basestock.params import Params, build_params
from basestock.solvers.monitor import Monitor
from basestock.tasks.files import remove
from basestock.tasks.layout import (
    CURRENT,
    ESTIMATED,
    EXPLAINED,
    INGESTED,
    PREVIOUS,
    SETTINGS,
    SOLVED,
    VALIDATED,
)

VERSION_KEY = "basestock_version"


class Observer(Protocol):
    """Told what is happening, so that it can show progress."""

    def step(self, description: str) -> None: ...

    def advance(self, done: float) -> None: ...

    def search(self, cost: float, bound: float) -> None: ...


@dataclass(frozen=True)
class Job:
    """Inputs are read from `workspace`, and earlier steps' results from `root`."""

    workspace: Path
    root: Path
    params: Params
    observer: Observer | None = None
    keep_on_interrupt: bool = False  # whether Ctrl-C in the search gives the best plan so far
    snapshot: Path | None = None  # a copy of the workspace's inputs, to read in their place
    requery: bool = True  # False reads the stored results of SQL queries

    def monitor(self) -> Monitor:
        return Monitor(self.observer.search if self.observer else None)

    def announce(self, description: str) -> None:
        if self.observer:
            self.observer.step(description)


@dataclass(frozen=True)
class Step:
    name: str
    description: str
    params: tuple[str, ...]  # the sections of params.yaml that its result depends on
    needs: tuple[Path, ...]  # the earlier steps' folders that it reads; none for the input files
    output: Path
    write: Callable[[Job, Path], None]

    def run(self, job: Job, root: Path | None = None) -> None:
        """Write the step's folder, under another root if one is given."""
        job.announce(self.description)
        folder = (root or job.root) / self.output
        remove(folder)  # what an earlier attempt left
        folder.mkdir(parents=True)
        self.write(job, folder)


def _ingest(job: Job, folder: Path) -> None:
    from basestock.tasks.ingest import ingest

    ingest(job.snapshot or job.workspace, job.params.inputs, job.requery).save(folder)


def _validate(job: Job, folder: Path) -> None:
    from basestock.tasks.bundle import Bundle
    from basestock.tasks.validate import validate

    validate(Bundle.load(job.root / INGESTED), job.params).save(folder)


def _recall(job: Job, folder: Path) -> None:
    from basestock.tasks.bundle import Bundle
    from basestock.tasks.previous import recall

    as_of = Bundle.load_notes(job.root / VALIDATED).as_of(job.params)
    recall(job.workspace, as_of, job.params, folder)


def _estimate(job: Job, folder: Path) -> None:
    from basestock.tasks.bundle import Bundle
    from basestock.tasks.estimate import estimate
    from basestock.tasks.previous import Previous

    previous = Previous.read(job.root / PREVIOUS)
    estimate(Bundle.load(job.root / VALIDATED), job.params, previous).save(folder)


def _solve(job: Job, folder: Path) -> None:
    from basestock.tasks.bundle import Bundle
    from basestock.tasks.solve import solve

    monitor = job.monitor()
    with monitor.stopping_on_interrupt() if job.keep_on_interrupt else nullcontext():
        solve(Bundle.load(job.root / ESTIMATED), job.params, monitor).save(folder)


def _explain(job: Job, folder: Path) -> None:
    from basestock.tasks.bundle import Bundle
    from basestock.tasks.explain import explain

    estimates, solved = (Bundle.load(job.root / place) for place in (ESTIMATED, SOLVED))
    explain(estimates, solved, job.params).save(folder)


def _report(job: Job, folder: Path) -> None:
    from basestock.tasks.bundle import Bundle
    from basestock.tasks.previous import Previous
    from basestock.tasks.report import write_report

    solved, explained = (Bundle.load(job.root / place) for place in (SOLVED, EXPLAINED))
    whole = Bundle(solved.tables | explained.tables, explained.notes)
    write_report(whole, Previous.read(job.root / PREVIOUS), folder)


_HISTORY = (
    "inputs",
    "time_unit",
    "as_of",
    "history_days",
    "returns",
    "huge_orders",
    "defaults",
    "moves.opening_cost",
    "model.make_to_order",
)
_ESTIMATION = ("time_unit", "inputs", "half_life_days", "calendar", "defaults", "moves")
_SOLVING = ("time_unit", "as_of", "model", "search")
STEPS = (
    Step("ingest", "Reading the files", ("inputs",), (), INGESTED, _ingest),
    Step("validate", "Checking the tables", _HISTORY, (INGESTED,), VALIDATED, _validate),
    Step("recall", "Finding the previous plan", ("as_of",), (VALIDATED,), PREVIOUS, _recall),
    Step("estimate", "Estimating rates", _ESTIMATION, (VALIDATED, PREVIOUS), ESTIMATED, _estimate),
    Step("solve", "Finding the plan", _SOLVING, (ESTIMATED,), SOLVED, _solve),
    Step("explain", "Explaining the plan", ("search",), (ESTIMATED, SOLVED), EXPLAINED, _explain),
    Step("report", "Writing the report", (), (SOLVED, EXPLAINED, PREVIOUS), CURRENT, _report),
)


def write_settings(params: Params, root: Path) -> None:
    """Every parameter with its value in force. DVC cannot depend on a key that is absent."""
    settings = {VERSION_KEY: __version__, **params.for_the_plan()}
    text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)
    (root / SETTINGS).parent.mkdir(parents=True, exist_ok=True)
    header = "# Written by basestock from params.yaml. Make changes there.\n"
    (root / SETTINGS).write_bytes((header + text).encode())


def read_settings(root: Path) -> Params:
    settings = yaml.safe_load((root / SETTINGS).read_bytes())
    del settings[VERSION_KEY]
    return build_params(settings)
