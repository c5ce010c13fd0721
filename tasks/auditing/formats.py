"""What the versions of each earlier format meant, so that they are judged by their own rules.

An honest version must pass under every later release. So a release that changes what the same
settings mean raises `FORMAT_VERSION`, and says here what they meant before:

- A new parameter goes into tasks/versions/old_defaults.py, with the value that gives the old
  behaviour.
- A new input column goes into `NEW_COLUMNS`.
- A method that now gives other figures goes into `REVISED`.

A better search needs none of this, and nor does a new default for a parameter that is stored.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from basestock.params import Params, build_params
from basestock.solvers.history.caution import Caution
from basestock.tasks.common.tables import TABLES
from basestock.tasks.versions.old_defaults import old_defaults
from basestock.tasks.versions.record import Record

_T = TypeVar("_T")

# For each format, the keys that it added under `inputs.<table>`, with the values that stand for
# them in earlier ones. Before these, nothing of the kind was detected.
_OLD_READING: dict[int, dict[str, Any]] = {
    3: {
        "hidden_rows": "read",
        "cell_formats": False,
        "fill_down": [],
        "subtotals": "read",
        "key": [],
        "placeholders": [],
    }
}
# For each format, the input columns that it added. An earlier release left such a column unread.
NEW_COLUMNS: dict[int, dict[str, tuple[str, ...]]] = {
    2: {
        "facilities": ("transit_time", "setup_time", "setup_cost"),
        "costs": ("transit_time", "setup_time", "setup_cost", "min_batch", "batch_multiple"),
        "products": ("replaces",),
    },
    3: {"facilities": ("cost_factor",), "costs": ("guessed",)},
}
NEW_TABLES: dict[int, tuple[str, ...]] = {3: ("inventory",)}
# For each format, the methods that give other figures since then. For a version of an earlier
# format, a difference there is reported as not checked. A method is named either as a column of the
# estimates, like "pairs.process_time", or as in the `method` column of stock.csv, like "history".
REVISED: dict[int, tuple[str, ...]] = {}
# The last release that wrote each earlier format, as its major and minor number.
LAST_RELEASE = {1: (0, 1), 2: (0, 2), 3: (0, 3)}
# Before format 4, a record did not store the constants for stock levels from history.
_OLD_CAUTION = {
    **{"outlier": 3, "bandwidth": 1, "load_risk": 1, "look_ahead": 0.5, "inertia": 0.5},
    **{"tested_months": 12, "prior_months": 6, "youth": 4, "most_correction": 1.7},
    **{"steady_trust": 1, "least_gain": 0.02},
}


def _added_after(record: Record, table: Mapping[int, _T]) -> list[_T]:
    return [added for since, added in table.items() if since > record.format_version]


def own_params(record: Record) -> Params:
    """Return the `record`'s parameters, with the old values of those that its format lacks."""
    values = dict(leaves(record.parameters))
    old = {tuple(key.split(".")): value for key, value in old_defaults(record).items()}
    for added in _added_after(record, _OLD_READING):
        old |= {("inputs", table, key): added[key] for table in TABLES for key in added}
    for columns in _added_after(record, NEW_COLUMNS):
        old |= {("inputs", t, "columns", name): None for t in columns for name in columns[t]}
    if record.format_version < 3:
        old["inputs", "orders", "signs"] = "as_written"
    nested: dict[str, Any] = {}
    for (*sections, key), value in (old | values).items():
        place = nested
        for section in sections:
            place = place.setdefault(section, {})
        place[key] = value
    return build_params(nested)


def own_caution(record: Record) -> Caution:
    """Return the constants with which the `record`'s version took stock levels from history."""
    stored: dict[str, Any] = _OLD_CAUTION | (record.caution or {})
    return Caution(**{f.name: stored[f.name] for f in fields(Caution) if f.name in stored})


def revised_since(record: Record) -> set[str]:
    """Return the methods that give other figures now than in the `record`'s format."""
    return {method for methods in _added_after(record, REVISED) for method in methods}


def unknown_tables(record: Record) -> set[str]:
    """Return the input tables that the release which made the `record` did not read."""
    return {table for tables in _added_after(record, NEW_TABLES) for table in tables}


def leaves(
    values: Mapping[str, Any], above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each of some nested `values` with its path of keys, which starts with `above`."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from leaves(value, (*above, key))
        else:
            yield (*above, key), value
