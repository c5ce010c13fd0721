"""Say what each part of a run read, chose and wrote, from the files that it left."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from basestock.errors import counted, listed
from basestock.params import PARAMS_FILE, Params
from basestock.tasks.common import paths
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.formatting import number, per_unit
from basestock.tasks.common.previous_plan import read_origin
from basestock.tasks.common.sources import copy_path
from basestock.tasks.common.step_data import Reading, StepData
from basestock.tasks.common.summary import headlines, read_summary
from basestock.tasks.publishing.publish import Publication
from basestock.tasks.steps import Step
from basestock.tasks.versions.push import Pushed
from basestock.tasks.workspace.parts import Account


def of_snapshot(build: Path, overrides: Sequence[str], params: Params) -> Account:
    """Describe the copy of the inputs in a `build`, for a run with `overrides` and `params`."""
    own = (Path(PARAMS_FILE), paths.SETTINGS, paths.SNAPSHOT_MARK)
    results = {copy_path(table, source): table for table, source in params.inputs if source.query}
    files = (file.relative_to(build) for file in sorted(build.rglob("*")) if file.is_file())
    names = [file.as_posix() for file in files if file not in own and file not in results]
    return Account(
        read=[
            PARAMS_FILE,
            *([f"{counted(len(names), 'input file')}: {listed(names, 20)}"] if names else []),
            *(f"the {table} table with a SQL query" for table in results.values()),
        ],
        chose=[
            f"These settings replace those of {PARAMS_FILE}: {listed(overrides, len(overrides))}."
            if overrides
            else f"No setting of {PARAMS_FILE} is replaced."
        ],
        wrote=[f"{paths.SETTINGS.as_posix()}, and a copy of the inputs for this run to plan from"],
    )


def of_step(step: Step, context: StepContext) -> Account:
    """Describe a `step` that has just run with this `context`."""
    root, folder = context.root, context.root / step.output
    read = [place.as_posix() for place in step.depends_on]
    earlier = {text for place in step.depends_on for text in _warnings(root / place)}
    return Account(
        read=[", ".join(read)] if read else list(map(_file, StepData.load_notes(folder).readings)),
        chose=list(_CHOICES[step.name](folder)) if step.name in _CHOICES else [],
        wrote=[f"{step.output.as_posix()}: {', '.join(_contents(folder))}"],
        warnings=[text for text in _warnings(folder) if text not in earlier],
    )


def of_guards(params: Params) -> Account:
    """Describe the check of the guards in `params`, which the data has passed."""
    if not (guards := params.guards.model_dump(exclude_none=True)):
        return Account(chose=[f"{PARAMS_FILE} sets no guards, so nothing was checked."])
    limits = ", ".join(f"{key} {value}" for key, value in guards.items())
    return Account(
        read=[f"{paths.ESTIMATED.as_posix()}, and the record of the last version, if any"],
        chose=[f"The data is within every guard: {limits}."],
    )


def of_publication(publication: Publication | None) -> Account:
    """Describe a `publication`. None means that an interrupted run had left none to finish."""
    if publication is None:
        return Account(chose=["The interrupted run had made no version, so its work is dropped."])
    read, version = ["the finished plan, and the stored versions"], publication.version
    if not publication.new:
        same = f"The inputs and the plan are those of {version}, so there is no new version."
        return Account(read, [same], warnings=publication.notes)
    wrote = f"the commit and tag {version}, {paths.RECORD.as_posix()}, {paths.CURRENT.as_posix()}"
    return Account(read, [f"The plan is published as {version}."], [wrote], publication.notes)


def of_push(pushed: Pushed) -> Account:
    """Describe what was `pushed` to the DVC remote."""
    return Account(
        read=[f"the records of {counted(pushed.versions, 'version')}"],
        wrote=[f"{counted(pushed.files_sent, 'file')} to the DVC remote {pushed.remote!r}"],
        warnings=notes_on_push(pushed),
    )


def notes_on_push(pushed: Pushed) -> list[str]:
    """Return what the user should know about what was `pushed`."""
    if not pushed.incomplete:
        return []
    return [
        f"Some files of {listed(pushed.incomplete)} are missing or damaged, both in DVC's "
        "cache and on the remote. Run `basestock audit --all` to see which."
    ]


def _warnings(folder: Path) -> list[str]:
    """List the warnings in a step's folder. Most steps hand on those of the steps before."""
    if folder.match(paths.PREVIOUS.as_posix()):  # its warnings are an earlier plan's
        return []
    if (folder / paths.SUMMARY_FILE).exists():
        return list(read_summary(folder)["warnings"])
    notes = StepData.load_notes(folder)
    return list(dict.fromkeys([*notes.warnings, *notes.summary.get("warnings", ()), *notes.alarms]))


def _contents(folder: Path) -> Iterator[str]:
    for file in sorted(folder.iterdir()):
        if file.suffix != ".parquet":
            yield file.name
        elif rows := pq.read_metadata(file).num_rows:
            yield f"{file.stem} ({counted(rows, 'row')})"


def _file(reading: Reading) -> str:
    sheet = f", sheet {reading.sheet!r}," if reading.sheet else ""
    size = counted(reading.rows, "cell" if reading.across else "row")
    return f"{reading.file!r}{sheet} as the {reading.table} table ({reading.form}; {size})"


def _tally(values: pd.Series[str]) -> str:
    return ", ".join(f"{name} ({count:,})" for name, count in values.value_counts().items())


def _columns(folder: Path) -> Iterator[str]:
    for reading in StepData.load_notes(folder).readings:
        names = (o if o == theirs else f"{o} = {theirs!r}" for o, theirs in reading.columns.items())
        unused = f" Not used: {listed(reading.unused_columns)}." if reading.unused_columns else ""
        yield f"The columns of {reading.file!r} are {', '.join(names)}.{unused}"


def _rows_in_use(folder: Path) -> Iterator[str]:
    notes = StepData.load_notes(folder)
    if window := notes.window:
        yield f"The history in use runs from {window.first_day} to {window.last_day}."
    for reading in notes.readings:
        why = "".join(f" Left out: {n:,} {reason}." for reason, n in reading.left_out.items())
        yield f"Rows used from {reading.file!r}: {reading.used:,} of {reading.rows:,}.{why}"
    yield from (found.text for found in notes.quality if found.text not in notes.warnings)


def _previous_plan(folder: Path) -> Iterator[str]:
    if "version" in (origin := read_origin(folder)):
        yield f"The previous plan is {origin['version']}, as of {origin['as_of']}."
    else:
        yield "No earlier plan is available to compare with."


def _forecast_methods(folder: Path) -> Iterator[str]:
    if (coming := StepData.load(folder, only=("coming",)).tables.get("coming")) is None:
        yield "No forecast is made, so demand is taken to be steady."
    else:
        methods = coming.loc[coming["ahead"] == 0, "method"]
        yield f"The series are forecast with these methods: {_tally(methods)}."


def _estimates(folder: Path) -> Iterator[str]:
    data = StepData.load(folder, only=("demand", "pairs"))
    yield f"The demand rates come from: {_tally(data.tables['demand']['source'])}."
    yield f"The process times come from: {_tally(data.tables['pairs']['source'])}."
    baseline = {None: "not known", "current": "that of the current table"}.get(
        data.notes.baseline, f"that of {data.notes.baseline}"
    )
    yield f"Today's allocation is {baseline}."


def _model(folder: Path) -> Iterator[str]:
    summary = StepData.load_notes(folder).summary
    yield summary["reason"]
    cost, bound = (number(summary[key], 4) for key in ("total_cost", "lower_bound"))
    proved = "proved" if summary["status"] == "optimal" else "not proved"
    yield (
        f"The plan costs {cost} {per_unit(summary['time_unit'])}, against a lower bound of "
        f"{bound}. It is {proved} optimal, and it passed the independent check."
    )


def _explanations(folder: Path) -> Iterator[str]:
    data = StepData.load(folder, only=("moves",))
    moves = data.tables["moves"]
    yield f"The list of moves has {counted(len(moves), 'product')}."
    yield from data.notes.remarks


def _jobs(folder: Path) -> Iterator[str]:
    figures = StepData.load_notes(folder).summary
    if figures["release_jobs"] is None:
        yield "There is no inventory table, so no jobs are listed."
    else:
        jobs, short = figures["release_jobs"], figures["products_running_out"]
        yield f"The list has {counted(jobs, 'job')}, and {counted(short, 'product')} will run out."


def _score(folder: Path) -> Iterator[str]:
    score = StepData.load(folder, only=("score",)).tables["score"]
    if score.empty:
        yield "There is no earlier plan with orders since, so nothing is scored."
    for row in score.to_dict("records"):
        days = f"from {row['first_day']} to {row['last_day']}"
        yield f"{row['version']} is scored on the orders {days}. {row['note']}".strip()


def _headlines(folder: Path) -> Iterator[str]:
    return (f"{label}: {text}" for label, text in headlines(read_summary(folder)).items())


_CHOICES: dict[str, Callable[[Path], Iterator[str]]] = {
    "ingest": _columns,
    "validate": _rows_in_use,
    "recall": _previous_plan,
    "forecast": _forecast_methods,
    "estimate": _estimates,
    "solve": _model,
    "explain": _explanations,
    "release": _jobs,
    "score": _score,
    "report": _headlines,
}
