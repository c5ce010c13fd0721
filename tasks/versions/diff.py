"""What changed between two versions: in the inputs, the estimates and the plan."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from basestock.errors import Fault, InputError, listed
from basestock.params import Params
from basestock.solvers.problem.network import BATCH_TERMS
from basestock.tasks.common import paths, plan_diff
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.settings_file import read_settings
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.tables import PAIR, STOCK_POINT
from basestock.tasks.planning.plan import Plan
from basestock.tasks.versions.cost_attribution import VersionData, split_cost_change
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.old_defaults import old_defaults
from basestock.tasks.versions.record import Version, find_version, open_versions, require_versions
from basestock.tasks.versions.restore import restore

_NEEDED = (paths.SETTINGS, paths.ESTIMATED, paths.CURRENT)
_GENERATED_INPUTS = (paths.SETTINGS, paths.PREVIOUS)


def diff(
    workspace: Path | str = ".", old: str | int | None = None, new: str | int | None = None
) -> dict[str, Any]:
    """Compare two versions of a workspace's plan, and explain the change in cost.

    Args:
        workspace: The folder whose versions are compared.
        old: The version to compare from, as a name like "plan-0003" or as a number. By default it
            is the one before `new`.
        new: The version to compare to. By default it is the latest.

    Returns:
        What `diff --json` prints. `cost` has the two total costs, their `change` and its `causes`.
        Other keys, such as `moves`, `stock`, `demand`, `inputs` and `parameters`, list what
        changed. `demand` has the rates that were planned for, which are usually forecasts.
        Costs, rates and times are in the `time_unit` of `new`, and stock is in units.

    Raises:
        InputError: A version does not exist.
        AuditError: A stored file of either version is missing or damaged.
    """
    repository, versions = open_versions(Path(workspace))
    require_versions(versions, str(workspace))
    second = find_version(versions, new, "--to")
    if old is None and second is versions[0]:
        problem = "is the first version, so there is no earlier one to compare it with"
        raise InputError([Fault(second.name, problem)])
    first = (
        versions[versions.index(second) - 1]
        if old is None
        else find_version(versions, old, "--from")
    )
    before, after = _load_version(repository, first), _load_version(repository, second)
    causes, notes = split_cost_change(before, after)
    scale = after.params.hours_per_unit / before.params.hours_per_unit  # to the new time unit

    def estimates(table: str, key: list[str], column: str, factor: float) -> list[dict[str, Any]]:
        was, now = (s.estimates.tables[table].groupby(key)[column].sum() for s in (before, after))
        return _changed(was * factor, now)

    def both(figure: str, factor: float = 1) -> dict[str, float]:
        return {"from": getattr(before.plan, figure) * factor, "to": getattr(after.plan, figure)}

    cost = both("total_cost", scale)
    products = [set(side.plan.allocation["product"]) for side in (before, after)]
    loads = (s.plan.facilities.set_index("facility")["utilisation"] for s in (before, after))
    parameters = _parameters(first, second)
    lacking = old_defaults(first.record).keys() ^ old_defaults(second.record).keys()
    if added := [row["key"] for row in parameters if row["key"] in lacking]:
        notes = [
            *notes,
            f"The release that made the older version did not have {listed(added)}. For that "
            "version, the list gives the value that stands for what that release did.",
        ]
    return {
        "from": first.name,
        "to": second.name,
        "as_of": {
            k: v.record.model_dump(mode="json")["as_of"]
            for k, v in (("from", first), ("to", second))
        },
        "time_unit": after.plan.time_unit,
        "cost": {**cost, "change": cost["to"] - cost["from"], "causes": causes},
        "fill_rate": both("fill_rate"),
        "moves": plan_diff.moves(*(plant_shares(side.plan.allocation) for side in (before, after))),
        "products_added": sorted(products[1] - products[0]),
        "products_dropped": sorted(products[0] - products[1]),
        "stock": plan_diff.stock_changes(before.plan.stock, after.plan.stock),
        "reserves": plan_diff.reserve_changes(before.plan.rationing, after.plan.rationing),
        "utilisation": _changed(*loads),
        "demand": estimates("demand", ["product"], "planned_rate", scale),
        "process_time": estimates("pairs", PAIR, "process_time", 1 / scale),
        "transit_time": estimates("pairs", PAIR, "transit_time", 1 / scale),
        "unit_cost": estimates("pairs", PAIR, "unit_cost", 1),
        "inputs": _inputs(first, second),
        "parameters": parameters,
        "notes": notes,
        "setup_time": estimates("pairs", PAIR, "setup_time", 1 / scale),
        **{name: estimates("pairs", PAIR, name, 1) for name in BATCH_TERMS if name != "setup_time"},
        **_batch_changes(before.plan, after.plan),
        # These say how to show the costs to people. The figures above are all per time unit.
        "period": after.params.outputs.period,
        "currency": after.params.outputs.currency,
    }


def _load_version(repository: Repository, version: Version) -> VersionData:
    with tempfile.TemporaryDirectory(prefix="basestock-") as name:
        folder = Path(name)
        restore(repository, version, folder, lambda n: any(map(Path(n).is_relative_to, _NEEDED)))
        estimates = StepData.load(folder / paths.ESTIMATED)
        pairs = estimates.tables["pairs"]
        for column in ("transit_time", *BATCH_TERMS):
            if column not in pairs:  # as in a version from release 0.1.0
                pairs[column] = 0.0
        if "planned_rate" not in (demand := estimates.tables["demand"]):  # which had no forecast
            demand["planned_rate"] = demand["rate"]
        return VersionData(read_settings(folder), estimates, Plan.read(folder / paths.CURRENT))


def _batch_changes(old: Plan, new: Plan) -> dict[str, list[dict[str, Any]]]:
    """List the changed reorder points and batch sizes, unless neither plan has batches."""
    if not (old.in_batches or new.in_batches):
        return {"reorder_point": [], "batch_size": []}
    before, after = (plan.stock.set_index(STOCK_POINT) for plan in (old, new))
    for rows in (before, after):
        if "batch_size" not in rows:  # as in a version from release 0.1.0
            rows["reorder_point"], rows["batch_size"] = rows["base_stock"] - 1, 1
    return {
        name: _changed(before[name].astype(float), after[name].astype(float))
        for name in ("reorder_point", "batch_size")
    }


def _changed(old: pd.Series[float], new: pd.Series[float]) -> list[dict[str, Any]]:
    """List the rows that both series have and whose values differ, the largest change first."""
    both = pd.DataFrame({"from": old, "to": new}).dropna()
    both = both[~np.isclose(both["from"], both["to"], rtol=1e-9, atol=0)]
    order = (both["to"] - both["from"]).abs().sort_values(ascending=False, kind="stable").index
    rows = both.loc[order].reset_index().to_dict("records")
    return [{str(key): value for key, value in row.items()} for row in rows]


def _inputs(first: Version, second: Version) -> dict[str, list[str]]:
    old, new = (
        {
            name: sha256
            for name, sha256 in version.record.hashes("input").items()
            if not any(map(Path(name).is_relative_to, _GENERATED_INPUTS))
        }
        for version in (first, second)
    )
    return {
        "changed": [name for name in new if old.get(name, new[name]) != new[name]],
        "added": [name for name in new if name not in old],
        "removed": [name for name in old if name not in new],
    }


def _parameters(first: Version, second: Version) -> list[dict[str, Any]]:
    """List the changed parameters. One that a version's format lacks has its value of that time."""
    unset = dict(_flat({"inputs": Params().model_dump(mode="json")["inputs"]}))
    old, new = (
        unset | old_defaults(version.record) | dict(_flat(version.record.parameters))
        for version in (first, second)
    )
    return [
        {"key": key, "from": old.get(key), "to": new.get(key)}
        for key in sorted(old | new)
        if old.get(key) != new.get(key)
    ]


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
