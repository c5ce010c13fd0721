"""Run the steps again on a version's stored inputs, and compare the estimates and the bytes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from basestock.errors import BasestockError, InputError, TransientError, listed
from basestock.solvers.problem.network import Network
from basestock.tasks.auditing import formats
from basestock.tasks.auditing.comparison import TOLERANCE, differences
from basestock.tasks.auditing.findings import Findings
from basestock.tasks.common import formatting, paths
from basestock.tasks.common.atomic_files import digest, remove
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.sources import mark_as_snapshot
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import read_summary
from basestock.tasks.planning.from_tables import as_planned
from basestock.tasks.planning.network import assemble
from basestock.tasks.planning.plan import Plan
from basestock.tasks.steps import STEPS
from basestock.tasks.versions.environment import CODE, changes_since, environment
from basestock.tasks.versions.record import FORMAT_VERSION, Record

_SOLVE = [step.output for step in STEPS].index(paths.SOLVED)
_ON_THE_WAY = (paths.INGESTED, paths.VALIDATED, paths.FORECAST)


@dataclass
class Recomputation:
    """A version's stored files, and those that are computed again from its inputs.

    Attributes:
        record: The version's record.
        context: Its own parameters. The workspace holds the stored files, and the root the new.
        estimated: Whether the estimates were derived again, and all agree with the stored ones.
        priced: Whether the stored plan was priced again, and all its figures agree.
        finished: Whether every step ran, so that the root holds a new plan.
    """

    record: Record
    context: StepContext
    estimated: bool = False
    priced: bool = False
    finished: bool = False

    @classmethod
    def of(cls, record: Record, stored: Path) -> Recomputation:
        """Prepare to compute the `record`'s version again, beside the folder of `stored` files."""
        mark_as_snapshot(stored)
        params = formats.own_params(record)
        named = {stored / source.path for _, source in params.inputs if source.path}
        for file in set((stored / paths.RAW).glob("*")) - named:
            if file.name.lower().partition(".")[0] in formats.unknown_tables(record):
                remove(file)
        return cls(record, StepContext(stored, stored.with_name("recomputed"), params))

    @property
    def stored(self) -> Path:
        """The folder of the stored files."""
        return self.context.workspace

    @property
    def same_code(self) -> bool:
        """Whether the version was made by the code that is running, whatever its libraries."""
        return self.record.environment.get(CODE) == environment()[CODE]

    def plan(self) -> tuple[Network, Plan]:
        """Return the stored plan, with the network from the new estimates if they agree."""
        root = self.context.root if self.estimated else self.stored
        network = assemble(StepData.load(root / paths.ESTIMATED), self.context.params)
        plan = Plan.read(self.stored / paths.CURRENT)
        return as_planned(network, plan), plan

    def is_reproduced(self, name: str) -> bool:
        """Return whether the stored file of this `name` has been written again, byte for byte."""
        again = self.context.root / name
        return again.is_file() and digest(again) == self.record.files[name].sha256


def check_estimates(run: Recomputation, found: Findings) -> None:
    """Derive the estimates again in this `run`, compare them, and add to what was `found`."""
    try:
        for step in STEPS[:_SOLVE]:
            step.run(run.context)
    except InputError as error:
        refusal = f"The stored inputs are refused: {error}"
        if run.record.format_version == FORMAT_VERSION or run.same_code or _has_other_cells(run):
            found.fail(refusal)
        else:
            found.skip(f"This release is stricter than the one that made the version. {refusal}")
        return
    revised, excused = formats.revised_since(run.record), []
    for place in (paths.ESTIMATED, *_ON_THE_WAY):
        for name, column, text in _table_differences(run, place):
            is_estimate = place == paths.ESTIMATED
            if f"{name}.{column}" in revised if is_estimate else not run.same_code:
                excused.append(f"{place.name}/{name}.{column}".rstrip("."))
            elif is_estimate or "failed" not in found.results:
                table = (place / name).as_posix()
                found.fail(f"The inputs do not give the stored estimates: {table} {text}.")
    old, new = (StepData.load_notes(root / paths.ESTIMATED) for root in _roots(run))
    if old.as_of(run.context.params) != new.as_of(run.context.params):
        found.fail("The inputs do not give the last day of history that the estimates state.")
    if excused:
        found.skip(f"The method for {listed(excused)} has changed since, and gives other values.")
    run.estimated = "failed" not in found.results and not any(
        name.startswith(paths.ESTIMATED.name) for name in excused
    )
    found.confirm(
        "The demand, order sizes, process times, costs and limits were derived again. "
        f"{'The rest' if excused else 'All'} agree to one part in {1 / TOLERANCE:,.0f}."
    )


def _roots(run: Recomputation) -> tuple[Path, Path]:
    return run.stored, run.context.root


def _table_differences(run: Recomputation, place: Path) -> Iterator[tuple[str, str, str]]:
    """Yield the table, the column and a text for each difference in the step's folder `place`."""
    if not (run.stored / place).exists():  # a step that the version's release did not have
        return
    old, new = (StepData.load(root / place).tables for root in _roots(run))
    for name, table in old.items():
        if name in new:
            yield from ((name, *difference) for difference in differences(table, new[name]))
        else:
            yield name, "", "does not follow from them at all"


def _has_other_cells(run: Recomputation) -> bool:
    """Return whether the input files differ from the cells that the version read from them.

    Before format 3, an error in a cell of an .xls file was read as a blank, and now it is kept.
    """
    notes = StepData.load_notes(run.context.root / paths.INGESTED)
    old = StepData.load_notes(run.stored / paths.INGESTED)
    in_xls = {r.table for r in old.readings if r.file.lower().endswith(".xls")}
    excused = in_xls if run.record.format_version < 3 else set()
    changed = {name for name, _, _ in _table_differences(run, paths.INGESTED)}
    return bool((changed | set(notes.unreadable)) - excused)


def check_bytes(run: Recomputation, found: Findings) -> None:
    """Finish the `run`, compare its files with the stored ones, and add to what was `found`."""
    changes = changes_since(run.record.environment)
    # Other software may find another plan, or change a last digit. The figures are checked then.
    report = found.skip if changes else found.fail
    found.audit.reproduced = False
    if changes:
        found.audit.notes.append(
            "This version was made with other software or hardware, so recomputing it may give a "
            f"different result. It used {', '.join(changes)}."
        )
    try:
        for step in STEPS[_SOLVE:]:
            step.run(run.context)
    except TransientError:
        raise
    except BasestockError as error:
        report(f"Recomputing the plan from the stored inputs failed: {error}")
        return
    run.finished = True
    differing = [name for name in run.record.hashes("output") if not run.is_reproduced(name)]
    between = [name for name in run.record.hashes("derived") if not run.is_reproduced(name)]
    found.audit.reproduced = not differing
    if not differing:
        if between:
            report(f"Recomputing gives different contents for {listed(between)}.")
        found.confirm("Every step was run again with no cache, and every output is identical.")
        return
    now = formatting.number(read_summary(run.context.root / paths.CURRENT)["total_cost"], 7)
    was = formatting.number(run.record.plan["total_cost"], 7)
    if changes:
        found.skip(
            f"That takes the version's own software. This software finds a plan that costs {now}, "
            f"and the stored one costs {was}."
        )
    else:
        found.fail(
            f"Recomputing the plan gives different contents for {listed(differing)}. The "
            f"recomputed cost is {now}, and the stored cost is {was}."
        )
