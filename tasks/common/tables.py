"""The input tables: their columns, what each holds, and the names that exports give them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

# Columns that say where a row came from. They travel with it so that faults can be placed.
READING, ROW = "_reading", "_row"  # the first is a place in `Notes.readings`
LABELLED = "_labelled"  # marks rows that say "Total" in a column that is not read
DEFAULT_CLASS = "default"

Kind = Literal["code", "number", "fraction", "duration", "date", "flag", "text"]


@dataclass(frozen=True)
class Table:
    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    key: tuple[str, ...] = ()  # columns that identify a row; none in a history

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional


_TERMS = ("holding_cost", "backorder_cost", "fill_rate")
_PAIR = ("product", "facility")
PAIR, PLACE = list(_PAIR), ["product", "location"]

TABLES = {
    table.name: table
    for table in (
        Table("orders", ("date", "product"), ("quantity", "customer_class")),
        Table(
            "demand", ("product", "rate"), ("customer_class", "scv"), ("product", "customer_class")
        ),
        Table("production", ("facility", "product", "start", "end", "quantity")),
        Table(
            "facilities",
            ("facility", "rate"),
            ("scv", "availability", "working_days", "working_hours"),
            ("facility",),
        ),
        Table(
            "costs",
            (*_PAIR, "unit_cost"),
            (*_TERMS, "process_time", "process_scv", "opening_cost"),
            _PAIR,
        ),
        Table("products", ("product",), (*_TERMS, "make_to_order"), ("product",)),
        Table(
            "classes", ("customer_class",), ("product", *_TERMS[1:]), ("customer_class", "product")
        ),
        Table("current", _PAIR, ("share",), _PAIR),
        Table("pins", _PAIR, ("min_share", "max_share"), _PAIR),
    )
}

_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("product", "facility", "customer_class"), "code"),
    **dict.fromkeys(("date", "start", "end"), "date"),
    **dict.fromkeys(("fill_rate", "availability", "share", "min_share", "max_share"), "fraction"),
    **dict.fromkeys(("working_days", "working_hours"), "text"),
    "make_to_order": "flag",
    "process_time": "duration",
}
PER_TIME = ("rate", "holding_cost", "backorder_cost", "process_time")

# Tried in turn when a file has no column of our name. Within a group, just one may fit.
SYNONYMS = {
    "product": (
        "sku, item, material, part, article, product code, product id, product no, product number, "
        "item code, item id, item no, item number, material no, material number, part no, "
        "part number, article no, article number, artikel, artikelnummer, matnr",
        "product name, item name",
    ),
    "facility": (
        "plant, site, factory, machine, resource, plant code, plant id, facility id, site id, "
        "work center, work centre, werk",
    ),
    "quantity": (
        "qty, units, order qty, order quantity, qty ordered, ordered qty, quantity ordered, menge",
        "order demand, qty completed, good qty, qty produced, output",
    ),
    "date": (
        "order date",
        "due, due date, delivery date, requested date, document date, datum, "
        "day, week, month, period",
    ),
    "customer_class": ("class",),
    "start": ("start time, start hour, started, start date, start timestamp, begin",),
    "end": (
        "end time, end hour, finish, finished, end date, end timestamp, finish time, complete, "
        "completed, complete timestamp",
    ),
    "min_share": ("min, minimum, min %",),
    "max_share": ("max, maximum, max %",),
    "unit_cost": ("cost per unit", "cost, standard cost"),
    "rate": ("demand rate, production rate",),
    "process_time": ("processing time, time per unit",),
}


def kind_of(column: str) -> Kind:
    return _KINDS.get(column, "number")


def typed_marker(column: str) -> str:
    """Names the column that marks cells stored as numbers, whose decimal mark is not in doubt."""
    return f"_typed_{column}"


# For each table that can be wide: the column that its cells hold, and those that can run across.
SHAPES = {
    "orders": ("quantity", ("product", "date")),
    "demand": ("rate", ("date",)),
    "costs": ("unit_cost", ("facility", "product")),
    "current": ("share", ("facility", "product")),
}
