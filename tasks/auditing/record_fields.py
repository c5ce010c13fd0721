"""Check each field of a version's record against the version's own files.

`series.py` checks the fields that the tag holds too, and `stored_files.py` the lists of files.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from basestock.errors import listed
from basestock.params import Params, load_params
from basestock.tasks.auditing import formats
from basestock.tasks.auditing.findings import Findings
from basestock.tasks.auditing.series import Series
from basestock.tasks.common import paths
from basestock.tasks.common.previous_plan import UNREADABLE, read_origin
from basestock.tasks.common.settings_file import VERSION_KEY
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.summary import read_summary
from basestock.tasks.publishing.guards import measure_inputs
from basestock.tasks.versions.environment import CODE, environment
from basestock.tasks.versions.installation import installation
from basestock.tasks.versions.old_defaults import OLD_DEFAULTS
from basestock.tasks.versions.record import (
    FIELDS_OF_FORMAT_4,
    HEADLINES,
    Record,
    Version,
    seal_of,
)

_ABSENT = "nothing"


def check_record(series: Series, version: Version, folder: Path, found: Findings) -> None:
    """Compare a version's record with its files.

    Args:
        series: All the versions.
        version: The one to check.
        folder: Holds its files, which match their hashes.
        found: Receives the findings.
    """
    record, summary = version.record, read_summary(folder / paths.CURRENT)
    settings = yaml.safe_load((folder / paths.SETTINGS).read_bytes())
    release = settings.pop(VERSION_KEY)
    found.fail_each(_against_the_format(version, release))
    params = formats.own_params(record.model_copy(update={"parameters": settings}))
    rows, units = measure_inputs(StepData.load(folder / paths.ESTIMATED, ("demand",)), params)
    model = record.parameters["model"]
    made = {"as_of": record.as_of and record.as_of.isoformat(), "basestock_version": release}
    compared = [
        ("parameters", record.parameters, settings, "settings.yaml"),
        ("plan", record.plan, {key: summary[key] for key in HEADLINES}, paths.SUMMARY_FILE),
        ("", made, {key: summary[key] for key in made}, paths.SUMMARY_FILE),
        ("parameters.model", model, summary["model"], paths.SUMMARY_FILE),
        ("parameters.time_unit", params.time_unit, summary["time_unit"], paths.SUMMARY_FILE),
        ("environment.basestock", record.environment.get("basestock"), release, "settings.yaml"),
        ("seed", record.seed, params.search.seed, "settings.yaml"),
        ("rows", record.rows, rows, "the estimates"),
    ]
    if not math.isclose(record.units_a_day, units, rel_tol=1e-9):
        compared.append(("units_a_day", record.units_a_day, units, "the estimates"))
    for row in compared:
        found.fail_each(_differences(*row))
    found.fail_each(_against_the_installation(record))
    _check_code_hash(record, found)
    if record.parameters == settings:
        _check_params_file(record, folder, found)
    _check_previous_plan(series, version, folder, found)
    found.confirm(
        "The parameters, headline figures, dates, seed and sizes are those in the files."
        + " The seal covers the remaining fields." * bool(record.seal)
    )
    if not record.seal:
        found.skip(
            f"A record of format {record.format_version} has no seal. Nothing in its files "
            "confirms its libraries, its processor or its Prefect run."
        )


def _differences(field: str, stated: Any, actual: Any, source: str) -> Iterator[str]:
    ours, theirs = (dict(formats.leaves({field: side})) for side in (stated, actual))
    for key in ours | theirs:
        if (said := ours.get(key, _ABSENT)) != (real := theirs.get(key, _ABSENT)):
            name = ".".join(filter(None, key))
            yield f"The record gives {name} as {said}, against {real} in {source}."


def _against_the_format(version: Version, release: str) -> Iterator[str]:
    record, number = version.record, version.record.format_version
    keys = {".".join(key[:2]) for key, _ in formats.leaves(record.parameters)}
    newer = {name for name in FIELDS_OF_FORMAT_4 if getattr(record, name) is not None}
    fits = [keys.isdisjoint(added) == (n > number) for n, added in OLD_DEFAULTS.items()]
    fits.append(not newer if number < 4 else newer | {"previous"} == set(FIELDS_OF_FORMAT_4))
    if last := formats.LAST_RELEASE.get(number):
        fits.append(tuple(map(int, re.findall(r"\d+", release)[:2])) <= last)
    if not all(fits):
        yield f"The record claims format {number}, but its fields and files are not of that format."
    if record.seal and record.seal != seal_of(version.text):
        yield "The record does not match its seal, so it was edited after it was written."


def _against_the_installation(record: Record) -> Iterator[str]:
    if record.installation is None:
        return
    pinned = dict(pin.split("==", 1) for pin in record.installation.requirements)
    pinned["python"] = record.installation.python.rpartition(" ")[2]
    for name, stated in record.environment.items():
        if name not in ("basestock", CODE, "machine") and pinned.get(name) != stated:
            pin = pinned.get(name, _ABSENT)
            yield f"The record gives {name} as {stated}, against {pin} in its own installation."


def _check_code_hash(record: Record, found: Findings) -> None:
    """Report a record that names the very commit which is running, but other code.

    That does not fail, because git can give one commit other bytes, such as other line endings.
    """
    then, stated, actual = record.installation, record.environment.get(CODE), environment()[CODE]
    if then is None or then.commit is None or then.modified or stated == actual:
        return
    if (now := installation()).commit == then.commit and not now.modified:
        found.skip(
            f"The record contradicts this installation. Both are of commit {then.commit[:12]} with "
            f"no changes, but it gives the code's hash as {stated}, against {actual} here. Unless "
            "the two copies differ in line endings or in files that git ignores, the record was "
            "edited, which would spare it the check of the bytes. Audit it where it was made."
        )


def _check_params_file(record: Record, folder: Path, found: Findings) -> None:
    """Check that params.yaml and the overrides give the recorded parameters."""
    params = load_params(folder, record.overrides)
    stated, actual = (dict(formats.leaves(p)) for p in (record.parameters, params.for_the_plan()))
    given, defaults = _given(params), dict(formats.leaves(Params().for_the_plan()))
    same_code, by_default = record.environment.get(CODE) == environment()[CODE], []
    for key in stated.keys() | (actual.keys() & given):
        said, real = stated.get(key, defaults.get(key, _ABSENT)), actual.get(key, _ABSENT)
        if said == real:
            continue
        if key in given or key[0] == "inputs" or same_code:
            found.fail(
                f"The record gives {'.'.join(key)} as {said}, against {real} in params.yaml with "
                "the overrides."
            )
        else:
            by_default.append(".".join(key))
    if by_default:
        found.skip(
            f"params.yaml does not set {listed(sorted(by_default))}, and the default is now "
            "another. The recorded value was used, and taken to be the default of that time."
        )


def _given(params: Params) -> set[tuple[str, ...]]:
    values: Mapping[str, Any] = params.model_dump(mode="json", exclude_unset=True)
    return {key for key, _ in formats.leaves(values)}


def _check_previous_plan(series: Series, version: Version, folder: Path, found: Findings) -> None:
    """Check that the copy of an earlier plan among the inputs is what that version stored."""
    origin = read_origin(folder / paths.PREVIOUS)
    if origin.keys() <= {UNREADABLE}:  # The run had no earlier plan to use.
        return
    earlier = [v for v in series.versions if v.number < version.number and v.record_or_none]
    named = [v for v in earlier if origin == {"version": v.name, "as_of": str(v.record.as_of)}]
    if not named:
        found.skip(
            f"{paths.PREVIOUS.as_posix()} holds a plan of {origin.get('version')} as of "
            f"{origin.get('as_of')}, and there is no such version here to compare it with."
        )
        return
    outputs = named[0].record.hashes("output")
    for name in paths.PREVIOUS_FILES:
        copy = version.record.files.get((paths.PREVIOUS / name).as_posix())
        if copy and copy.sha256 != outputs.get((paths.CURRENT / name).as_posix()):
            found.fail(f"{(paths.PREVIOUS / name).as_posix()} is not the file of {named[0].name}.")
