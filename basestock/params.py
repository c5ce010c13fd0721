"""The keys of params.yaml, and how the file and its overrides are read.

docs/planner/parameters.md explains every key to users.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from basestock.erp_names import check_erp
from basestock.errors import Fault, InputError
from basestock.settings_text import Origins, build_settings, decode_settings, parse_settings
from basestock.solvers.problem.settings import Model, Search, Settings
from basestock.time_units import HOURS
from basestock.working_time import parse_hours, parse_weekdays

PARAMS_FILE = "params.yaml"
TimeUnit = Literal["hour", "day", "week"]
_FIVE_YEARS = 1827  # days

Period = Literal["day", "week", "month", "quarter", "four_weeks", "4-4-5", "4-5-4", "5-4-4"]
Meaning = Literal["currency", "unit", "time_unit", "price_lot", "time_lot", "none"]
Factor = Annotated[float, Field(gt=0, allow_inf_nan=False)]


def _known_zone(zone: str) -> str:
    try:
        ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise ValueError("is not a time zone like Europe/Berlin or UTC") from None
    return zone


def _iso_date(value: object) -> object:
    # Without this check, pydantic would read 20261130 as a count of seconds since 1970.
    if isinstance(value, str) and not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        raise ValueError("should be a date like 2026-11-30")
    return value


Zone = Annotated[str, AfterValidator(_known_zone)]
Day = Annotated[date, BeforeValidator(_iso_date), Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))]


class Source(Settings):
    """Where one table comes from and how to read it."""

    path: str | None = None
    query: str | None = None
    url_env: str | None = None
    columns: dict[str, str | None] = Field(default_factory=dict)
    where: dict[str, list[str]] = Field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    timezone: Zone | None = None
    across: Literal["product", "facility", "date", "location"] | None = None
    period: Period | Literal["lines"] | None = None
    lot_size: float | None = Field(default=None, gt=0)
    hidden_rows: Literal["read", "skip"] | None = None
    cell_formats: bool | None = None
    fill_down: list[str] | None = None
    subtotals: Literal["skip", "read", "only"] | None = None
    values: dict[str, dict[str, str]] = Field(default_factory=dict)
    meanings: dict[str, Meaning] = Field(default_factory=dict)
    currencies: dict[str, Factor] = Field(default_factory=dict)
    units: dict[str, Factor] = Field(default_factory=dict)
    key: list[str] | None = None
    placeholders: list[str] | None = None
    signs: Literal["as_written", "ledger", "reversed"] | None = None
    unfinished: Literal["skip"] | None = None
    fiscal_year_start: Day | None = None

    @field_validator("key", "placeholders", mode="before")
    @classmethod
    def _as_list(cls, names: object) -> object:
        if isinstance(names, list):  # YAML reads a bare NULL as nothing
            return ["NULL" if name is None else name for name in names]
        return [names] if isinstance(names, str) else names

    @field_validator("where", mode="before")
    @classmethod
    def _as_lists(cls, where: object) -> object:
        if not isinstance(where, dict):
            return where
        lists = {name: v if isinstance(v, list) else [v] for name, v in where.items()}
        return {name: ["" if v is None else v for v in values] for name, values in lists.items()}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.query and self.path:
            raise ValueError("has both a path and a query. Remove one of them")
        if bool(self.query) != bool(self.url_env):
            raise ValueError(
                "needs both query and url_env. url_env names the environment variable that holds "
                "the database's URL"
            )
        if self.url_env and not re.fullmatch(r"[A-Za-z_]\w*", self.url_env):
            raise ValueError(
                "has a url_env that is not the name of an environment variable. Put the URL in a "
                "variable, and give that variable's name"
            )
        return self

    @field_validator("date_format")
    @classmethod
    def _names_a_day(cls, pattern: str | None) -> str | None:
        if pattern and not (re.search("%[YyGcx]", pattern) and re.search("%[mbBjUWVcx]", pattern)):
            raise ValueError(
                "needs a year and a month, as in '%d/%m/%Y' (%m is the month, and %M is the minute)"
            )
        return pattern

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"    ".decode(encoding or "utf-8", "ignore")
        except LookupError:
            raise ValueError("is not a known encoding; try utf-8, utf-16 or cp1252") from None
        return encoding


class InventorySource(Source):
    """Where the inventory comes from, and what it means if a planned product has no row there."""

    missing: Literal["unknown", "zero"] = "unknown"


class Inputs(Settings):
    """The `inputs` section, which has one source for each input table."""

    orders: Source = Source()
    demand: Source = Source()
    production: Source = Source()
    facilities: Source = Source()
    costs: Source = Source()
    products: Source = Source()
    classes: Source = Source()
    current: Source = Source()
    pins: Source = Source()
    inventory: InventorySource = InventorySource()

    @field_validator("*")
    @classmethod
    def _keys_fit_the_table(cls, source: Source, info: ValidationInfo) -> Source:
        for key, table in (("signs", "orders"), ("unfinished", "production")):
            if getattr(source, key) and info.field_name != table:
                raise ValueError(f"has {key}, which applies only to {table}. Remove it")
        return source


class Defaults(Settings):
    """The holding cost and service level to use where the tables give none.

    If a key is unset, a built-in default covers a missing column, but not a blank cell.

    Attributes:
        holding_rate_per_year: The cost of holding a unit for a year, as a share of its unit cost.
        fill_rate: The share of units to ship at once from stock.
        min_fill_rate: The least fill rate of each product under `model.service: overall`.
        max_cover_days: The most days of demand that any stock level may hold.
    """

    holding_rate_per_year: float | None = Field(default=None, ge=0)
    fill_rate: float | None = Field(default=None, ge=0, lt=1)
    min_fill_rate: float | None = Field(default=None, ge=0, lt=1)
    max_cover_days: float | None = Field(default=None, gt=0)


class Calendar(Settings):
    """When plants work. A plant's own days and hours in the facilities table take precedence."""

    working_days: str | None = None
    working_hours: str | None = None
    holidays: list[Day] = Field(default_factory=list)

    @field_validator("working_days", "working_hours", mode="before")
    @classmethod
    def _readable(cls, value: object, info: ValidationInfo) -> object:
        text = ", ".join(map(str, value)) if isinstance(value, list) else value
        if isinstance(text, str):
            (parse_weekdays if info.field_name == "working_days" else parse_hours)(text)
        return text


class Moves(Settings):
    """What it costs to start making a product at a plant that does not make it today.

    Attributes:
        opening_cost: The one-off cost for each product that starts at a plant.
        payback_days: The number of days over which that cost is spread.
        against: Whether today's allocation is the `current` table or the last version's plan.
        max: The most product-plant pairs that a plan may add to today's allocation.
    """

    opening_cost: float | None = Field(default=None, ge=0)
    payback_days: float = Field(default=365, gt=0)
    against: Literal["current", "last_version"] = "current"
    max: int | None = Field(default=None, ge=0)


class Outputs(Settings):
    """How the plan's files are written. Nothing here changes the plan itself.

    Attributes:
        erp: The system whose headers erp.csv takes, or a mapping of our headers to theirs.
        currency: The label that the report puts beside sums of money.
        period: The period for which the report gives costs and savings.
    """

    erp: Annotated[str | dict[str, str | None], BeforeValidator(check_erp)] = "generic"
    currency: str | None = Field(default=None, min_length=1, max_length=12)
    period: Literal["day", "week", "month", "year"] = "month"


class Guards(Settings):
    """The limits beyond which `run` publishes nothing. A limit that is unset is not checked.

    Attributes:
        max_age_days: How many days old the newest data may be.
        max_shrink: By what share a table's rows or total demand may fall since the last version.
        max_growth: By what share they may rise.
    """

    max_age_days: int | None = Field(default=None, ge=0)
    max_shrink: float | None = Field(default=None, ge=0, le=1)
    max_growth: float | None = Field(default=None, ge=0)


class Schedule(Settings):
    """When `serve` starts runs, and how any run retries after a temporary failure.

    Attributes:
        cron: When runs start, as a cron expression.
        timezone: The time zone of `cron`.
        name: The name of the Prefect deployment. By default it is made from the workspace's path.
        retries: How many more times a task is tried after a temporary failure.
        retry_seconds: The wait before the first retry. Each later wait is twice as long.
    """

    cron: str = "0 6 1 * *"
    timezone: Zone = "UTC"
    name: str | None = Field(default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")
    retries: int = Field(default=3, ge=0, le=20)
    retry_seconds: float = Field(default=5, ge=0)


class Params(Settings):
    """The contents of params.yaml. Every key is optional, and an unknown key is an error.

    Attributes:
        time_unit: The unit of all rates, times and running costs.
        as_of: The last day of history to use. By default it is the day of the last order.
        history_days: How many days of history to use, up to and including `as_of`.
        lookback_days: How many days of orders the forecast and the past plans may use. See
            `days_of_record` for the default. With 0, the orders are not counted by month at all.
        returns: Whether a negative order line cancels an earlier equal order, is ignored, or is
            subtracted from demand.
        huge_orders: Whether to keep an order that is far larger than the product's others.
        half_life_days: An order this many days older than another counts half as much towards the
            demand rate. If it is unset, all orders count equally.
        calendar: When the plants work.
        inputs: Where each table comes from, and how to read it.
        defaults: The holding cost and service level to use where the tables give none.
        model: The business rules, and the choice of queue model.
        moves: What it costs to start a product at another plant.
        search: The search's target gap, effort and seed.
        guards: The limits beyond which `run` publishes nothing.
        schedule: When `serve` starts runs, and how runs retry.
        outputs: How the plan's files are written.
    """

    time_unit: TimeUnit = "day"
    as_of: Day | None = None
    history_days: int = Field(default=365, ge=1, le=36_500)
    lookback_days: int | None = Field(default=None, ge=0, le=36_500)
    returns: Literal["cancel", "ignore", "net"] = "cancel"
    huge_orders: Literal["keep", "leave_out"] = "keep"
    half_life_days: float | None = Field(default=None, ge=1)
    calendar: Calendar = Calendar()
    inputs: Inputs = Inputs()
    defaults: Defaults = Defaults()
    model: Model = Model()
    moves: Moves = Moves()
    search: Search = Search()
    guards: Guards = Guards()
    schedule: Schedule = Schedule()
    outputs: Outputs = Outputs()

    @field_validator("lookback_days")
    @classmethod
    def _covers_the_window(cls, days: int | None, info: ValidationInfo) -> int | None:
        if days and days < (window := info.data.get("history_days", 0)):
            raise ValueError(f"should be at least history_days, which is {window}")
        return days

    @property
    def days_of_record(self) -> int:
        """The days of orders to count by month: `lookback_days`, or by default five years.

        A window of under a year says that older orders mislead, so it is then the default.
        """
        if self.lookback_days is None:
            return max(self.history_days, _FIVE_YEARS * (self.history_days >= 365))
        return self.lookback_days

    @property
    def forecasts(self) -> bool:
        """Whether demand is forecast, and not taken as a plain or weighted mean of the window."""
        return self.model.forecast == "auto" and not self.half_life_days and self.lookback_days != 0

    @property
    def hours_per_unit(self) -> float:
        """The number of hours in one `time_unit`."""
        return HOURS[self.time_unit]

    def for_the_plan(self) -> dict[str, Any]:
        """Return the value of every parameter that can change the plan, ready for JSON.

        `guards` and `schedule` are left out, because they decide only when and whether a run
        publishes. Under `inputs`, only the keys that differ from their defaults are given.
        """
        values = self.model_dump(mode="json", exclude={"guards", "schedule"})
        return {**values, "inputs": self.inputs.model_dump(mode="json", exclude_defaults=True)}


def load_params(workspace: Path, overrides: Sequence[str] = ()) -> Params:
    """Read a workspace's params.yaml, if it has one, and apply overrides.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".

    Returns:
        The validated parameters, with defaults for the keys that were not given.

    Raises:
        InputError: The workspace is not a folder, or a parameter is invalid. Each fault names its
            row in params.yaml, or `--set`.
    """
    if not workspace.is_dir():
        raise InputError(
            [Fault(str(workspace), "is not a folder. To make a workspace, run `basestock init`")]
        )
    origins: Origins = {}
    faults: list[Fault] = []
    data: Any = None
    if (workspace / PARAMS_FILE).exists():
        text = decode_settings((workspace / PARAMS_FILE).read_bytes(), PARAMS_FILE)
        data = parse_settings(text, PARAMS_FILE, (), origins, faults)
    if not isinstance(data, dict | None):
        raise InputError([Fault(PARAMS_FILE, "should hold `key: value` lines")])
    data = data or {}
    for override in overrides:
        name, equals, text = override.partition("=")
        if not equals or not name.strip():
            faults.append(Fault("--set", "should look like model.stock=central", value=override))
            continue
        key = tuple(name.strip().split("."))
        section = data
        for depth, part in enumerate(key[:-1], start=1):
            if not isinstance(section.get(part), dict):
                section[part] = {}
                origins[key[:depth]] = Fault("--set", "")
            section = section[part]
        origins[key] = Fault("--set", "")
        is_yaml = text.startswith(("[", "{", '"', "'")) or text in ("", "null")
        section[key[-1]] = parse_settings(text, "--set", key, origins, faults) if is_yaml else text
    return build_settings(Params, data, origins, faults)


def build_params(data: Mapping[str, Any]) -> Params:
    """Validate `data`, which is nested as params.yaml is. Raise `InputError` if it is invalid."""
    return build_settings(Params, data)
