"""The input tables: their columns, what each holds, and the names that exports give them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

# These columns travel with each row, so that a fault can say where the row came from.
READING = "_reading"  # the index of the row's file in `Notes.readings`
ROW = "_row"  # the row's number in that file, as a spreadsheet counts
KEY = "_key"  # the number of the row's document, such as an order and its line
OPERATION = "_operation"  # in a production log, the row's step of its work order

DEFAULT_CLASS = "default"  # the customer class of demand that names none
WAREHOUSE = "central"  # the location of stock that is not at a plant

Kind = Literal["code", "number", "fraction", "duration", "date", "flag", "text"]
NUMERIC_KINDS = ("number", "fraction", "duration")


@dataclass(frozen=True)
class Table:
    """The definition of one input table.

    Attributes:
        name: The table's name, which is also its key under `inputs`.
        required: The columns that a file must have. The reader makes two exceptions: a plant's
            rate, and the facility of a cost.
        optional: The columns that a file may have.
        key: The columns that identify a row. A table whose rows add up, such as the orders,
            has none.
    """

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    key: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """All the table's columns, with the required ones first."""
        return self.required + self.optional

    @property
    def wide_axes(self) -> tuple[str, ...]:
        """The columns that may run along the header. It is empty if the table has no wide form."""
        return WIDE_FORMS[self.name].axes if self.name in WIDE_FORMS else ()


class WideForm(NamedTuple):
    """How a table can be given as a matrix, such as costs with a column for each plant.

    Attributes:
        value: The column whose values fill the cells.
        axes: The columns that may run along the header.
    """

    value: str
    axes: tuple[str, ...]


_TERMS = ("holding_cost", "backorder_cost", "fill_rate")
_PAIR = ("product", "facility")
_BY_JOB = ("transit_time", "setup_time", "setup_cost")  # given for a plant, or for a pair
_PROCESS = ("process_time", "process_scv")
_BATCH_LIMITS = ("min_batch", "batch_multiple")
PAIR = list(_PAIR)  # the columns that identify a product at a plant
CUSTOMER = ["product", "customer_class"]  # the columns that identify one class of one product
STOCK_POINT = ["product", "location"]  # the columns that identify a stock point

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
            ("scv", "availability", "working_days", "working_hours", *_BY_JOB, "cost_factor"),
            ("facility",),
        ),
        Table(
            "costs",
            (*_PAIR, "unit_cost"),
            (*_TERMS, *_PROCESS, "opening_cost", *_BY_JOB, *_BATCH_LIMITS, "guessed"),
            _PAIR,
        ),
        Table("products", ("product",), (*_TERMS, "make_to_order", "replaces"), ("product",)),
        Table(
            "classes", ("customer_class",), ("product", *_TERMS[1:]), ("customer_class", "product")
        ),
        Table("current", _PAIR, ("share",), _PAIR),
        Table("pins", _PAIR, ("min_share", "max_share"), _PAIR),
        Table("inventory", ("product", "on_hand"), ("location", "on_order", "backordered")),
    )
}

WIDE_FORMS = {
    "orders": WideForm("quantity", ("product", "date")),
    "demand": WideForm("rate", ("date",)),
    "costs": WideForm("unit_cost", ("facility", "product")),
    "current": WideForm("share", ("facility", "product")),
    "inventory": WideForm("on_hand", ("location",)),
}

_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("product", "facility", "customer_class", "replaces", "location"), "code"),
    **dict.fromkeys(("date", "start", "end"), "date"),
    **dict.fromkeys(("fill_rate", "availability", "share", "min_share", "max_share"), "fraction"),
    **dict.fromkeys(("working_days", "working_hours"), "text"),
    **dict.fromkeys(("make_to_order", "guessed"), "flag"),
    **dict.fromkeys(("process_time", "transit_time", "setup_time"), "duration"),
}
# The numbers in these columns depend on the setting `time_unit`.
PER_TIME = ("rate", "holding_cost", "backorder_cost", "process_time", "transit_time", "setup_time")
# These are seldom recorded in `time_unit`, so a unit in the header is converted and not refused.
UNIT_FROM_HEADER = ("setup_time",)
_PER_UNIT = ("unit_cost", "holding_cost", "backorder_cost")
_COUNTS = ("quantity", "rate", "on_hand", "on_order", "backordered", *_BATCH_LIMITS)
# What an unread column may say about our numbers. A number is converted by multiplying it by its
# row's factor to this power: a box of 12 multiplies a quantity by 12, and divides a cost by 12.
QUALIFIED = {
    "currency": dict.fromkeys((*_PER_UNIT, "setup_cost", "opening_cost"), 1),
    "unit": dict.fromkeys(_COUNTS, 1) | dict.fromkeys((*_PER_UNIT, "process_time"), -1),
    "time_unit": {"process_time": 1, "setup_time": 1, "transit_time": 1, "rate": -1},
    "price_lot": {"unit_cost": -1},
    "time_lot": {"process_time": -1},
}

_PLANT_HEADERS = (
    "plant, site, factory, machine, resource, plant code, plant id, facility id, site id, "
    "work center, work centre, werk"
)
# Other headers for our columns, used when a file has no column of our name. Each string is a group
# of names, and the groups are tried in turn. Two headers that fit the same group are ambiguous.
SYNONYMS = {
    "product": (
        "sku, item, material, part, article, product code, product id, product no, product number, "
        "item code, item id, item no, item number, material no, material number, part no, "
        "part number, article no, article number, artikel, artikelnummer, matnr",
        "product name, item name",
        "internal reference",
    ),
    "facility": (_PLANT_HEADERS,),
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
    "location": (
        f"facility, plnt, {_PLANT_HEADERS}",
        "warehouse, warehouse code, warehouse id, whse, depot, location code, location id, lager",
        "storage location, sloc, lagerort",
    ),
    "on_hand": (
        "quantity on hand, qty on hand, on hand quantity, on hand qty, stock on hand, actual qty, "
        "unrestricted, unrestricted use, unrestricted stock, unrestricted use stock, labst, "
        "frei verwendbar, physical inventory, inventoried quantity, balance qty, closing stock",
        "stock, in stock, stock qty, stock quantity, inventory, bestand, lagerbestand",
        "quantity, qty, units, menge",
    ),
    "on_order": (
        "quantity on order, qty on order, on order quantity, on order qty, incoming, incoming qty, "
        "incoming quantity, scheduled receipts",
    ),
    "backordered": (
        "backorder, backorders, backorder qty, backorder quantity, backordered qty, "
        "qty backordered, quantity backordered",
    ),
}


def kind_of(column: str) -> Kind:
    """Return the kind of value that `column` holds, which decides how its cells are parsed."""
    return _KINDS.get(column, "number")


def side_name(meaning: str, column: str) -> str:
    """Return the name of the helper column that gives a `meaning` to a `column`, as a currency."""
    return f"_{meaning} {column}"


def typed_marker(column: str) -> str:
    """Return the name of the helper column that marks which cells of `column` were true numbers.

    A workbook or database stores such cells as numbers, so their decimal mark is known.
    """
    return f"_typed_{column}"
