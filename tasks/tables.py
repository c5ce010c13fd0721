"""The input tables: their columns, what each holds, and the names that exports give them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

# Columns that say where a row came from. They travel with it so that faults can be placed.
FILE, ROW = "_file", "_row"
DEFAULT_CLASS = "default"

Kind = Literal["code", "number", "fraction", "date", "flag"]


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
PAIR = list(_PAIR)

TABLES = {
    table.name: table
    for table in (
        Table("orders", ("date", "product"), ("quantity", "customer_class")),
        Table(
            "demand", ("product", "rate"), ("customer_class", "scv"), ("product", "customer_class")
        ),
        Table("production", ("facility", "product", "start", "end", "quantity")),
        Table("facilities", ("facility", "rate"), ("scv", "availability"), ("facility",)),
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
    "make_to_order": "flag",
}

# Used only when a file has no column of our name, and just one of these.
SYNONYMS = {
    "product": ("sku", "item", "material", "part", "article", "product code", "product id"),
    "facility": ("plant", "site", "factory", "machine", "resource"),
    "quantity": ("qty", "units", "order qty", "order quantity"),
    "date": ("order date",),
    "customer_class": ("class",),
    "start": ("start time", "started"),
    "end": ("end time", "finish", "finished"),
}


def kind_of(column: str) -> Kind:
    return _KINDS.get(column, "number")


def typed_marker(column: str) -> str:
    """Names the column that marks cells stored as numbers, whose decimal mark is not in doubt."""
    return f"_typed_{column}"
