"""params.yaml: its keys, and reading it with overrides."""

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

from basestock.errors import Fault, InputError
from basestock.settings_text import Origins, build_settings, decode_settings, parse_settings
from basestock.solvers.problem.settings import Model, Search, Settings
from basestock.working_time import parse_hours, parse_weekdays

PARAMS_FILE = "params.yaml"
TimeUnit = Literal["hour", "day", "week"]
_HOURS: dict[TimeUnit, float] = {"hour": 1, "day": 24, "week": 168}

Period = Literal["day", "week", "month", "quarter"]


def _known_zone(zone: str) -> str:
    try:
        ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise ValueError("is not a time zone like Europe/Berlin or UTC") from None
    return zone


def _iso_date(value: object) -> object:
    # Left alone, pydantic would take 20261130 for a count of seconds.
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
    across: Literal["product", "facility", "date"] | None = None
    period: Period | Literal["lines"] | None = None
    lot_size: float | None = Field(default=None, gt=0)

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
            raise ValueError("has both a path and a query; give one")
        if bool(self.query) != bool(self.url_env):
            raise ValueError("needs both query and url_env, the variable that holds the URL")
        if self.url_env and not re.fullmatch(r"[A-Za-z_]\w*", self.url_env):
            raise ValueError("needs the name of an environment variable as url_env, not the URL")
        return self

    @field_validator("date_format")
    @classmethod
    def _names_a_day(cls, spelled: str | None) -> str | None:
        if spelled and not (re.search("%[YyGcx]", spelled) and re.search("%[mbBjUWVcx]", spelled)):
            raise ValueError("needs a year and a month, as in '%d/%m/%Y' (%M is the minute)")
        return spelled

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"    ".decode(encoding or "utf-8", "ignore")
        except LookupError:
            raise ValueError("is not a known encoding; try utf-8, utf-16 or cp1252") from None
        return encoding


class Inputs(Settings):
    orders: Source = Source()
    demand: Source = Source()
    production: Source = Source()
    facilities: Source = Source()
    costs: Source = Source()
    products: Source = Source()
    classes: Source = Source()
    current: Source = Source()
    pins: Source = Source()


class Defaults(Settings):
    """Values for where the tables are silent. Unset ones cover absent columns, not blanks."""

    holding_rate_per_year: float | None = Field(default=None, ge=0)
    fill_rate: float | None = Field(default=None, ge=0, lt=1)


class Calendar(Settings):
    """When plants work, unless the facilities table says otherwise for one."""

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
    """What it costs to start making a product at a plant that does not make it today."""

    opening_cost: float | None = Field(default=None, ge=0)
    payback_days: float = Field(default=365, gt=0)
    against: Literal["current", "last_version"] = "current"


class Guards(Settings):
    """Limits past which `run` publishes nothing. An unset one is off."""

    max_age_days: int | None = Field(default=None, ge=0)
    max_shrink: float | None = Field(default=None, ge=0, le=1)
    max_growth: float | None = Field(default=None, ge=0)


class Schedule(Settings):
    """When `serve` starts runs, and how any run meets a fault that may pass."""

    cron: str = "0 6 1 * *"
    timezone: Zone = "UTC"
    name: str | None = Field(default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")
    retries: int = Field(default=3, ge=0, le=20)
    retry_seconds: float = Field(default=5, ge=0)


class Params(Settings):
    """Every key is optional."""

    time_unit: TimeUnit = "day"
    as_of: Day | None = None
    history_days: int = Field(default=365, ge=1, le=36_500)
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

    @property
    def hours_per_unit(self) -> float:
        return _HOURS[self.time_unit]

    def for_the_plan(self) -> dict[str, Any]:
        """Every value in force, but those that only say when and whether a run publishes."""
        values = self.model_dump(mode="json", exclude={"guards", "schedule"})
        return {**values, "inputs": self.inputs.model_dump(mode="json", exclude_defaults=True)}


def load_params(workspace: Path, overrides: Sequence[str] = ()) -> Params:
    """Read a workspace's params.yaml, if it has one, and apply `key.path=value` overrides."""
    if not workspace.is_dir():
        raise InputError([Fault(str(workspace), "is not a folder; `basestock init` makes one")])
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
    return build_settings(Params, data)
