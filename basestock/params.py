"""params.yaml: its keys, and reading it with overrides."""

from __future__ import annotations

import codecs
import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from basestock.errors import Fault, InputError
from basestock.solvers.model import Model, Search, Settings
from basestock.working_time import parse_hours, parse_weekdays

PARAMS_FILE = "params.yaml"
TimeUnit = Literal["hour", "day", "week"]
_HOURS: dict[TimeUnit, float] = {"hour": 1, "day": 24, "week": 168}

Period = Literal["day", "week", "month", "quarter"]
_Key = tuple[str, ...]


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
    origins: dict[_Key, Fault] = {}
    faults: list[Fault] = []
    data: Any = None
    if (workspace / PARAMS_FILE).exists():
        text = decode_params((workspace / PARAMS_FILE).read_bytes())
        data = _parse(text, PARAMS_FILE, (), origins, faults)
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
        section[key[-1]] = _parse(text, "--set", key, origins, faults) if is_yaml else text
    return build_params(data, origins, faults)


def build_params(
    data: Mapping[str, Any],
    origins: Mapping[_Key, Fault] | None = None,
    faults: Iterable[Fault] = (),
) -> Params:
    """Validate parameters, reporting every fault at the place that `origins` gives its key."""
    found = list(faults)
    try:
        params = Params.model_validate(_without_blanks(data, Params))
    except ValidationError as error:
        for detail in error.errors():
            key = tuple(map(str, detail["loc"]))
            known = (key[:n] for n in range(len(key), 0, -1) if key[:n] in (origins or {}))
            origin = next(((origins or {})[k] for k in known), Fault("parameters", ""))
            if detail["type"] == "extra_forbidden":
                problem, value = f"is not a known key. {_suggest(key)}", None
            else:
                problem = re.sub(r"^(Input|Value error,) ", "", detail["msg"])
                problem = re.sub(r"valid dictionary.*", "set of `key: value` lines", problem)
                # A whole section is not shown, as it may hold a password put there by mistake.
                value = None if isinstance(detail["input"], dict) else str(detail["input"])
            found.append(Fault(origin.file, f"{'.'.join(key)} {problem}", origin.row, None, value))
        raise InputError(found) from None
    if found:
        raise InputError(found)
    return params


def decode_params(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        row = raw.count(b"\n", 0, error.start) + 1
        raise InputError([Fault(PARAMS_FILE, "is not UTF-8; save it as UTF-8", row)]) from None


def _parse(text: str, file: str, key: _Key, origins: dict[_Key, Fault], faults: list[Fault]) -> Any:
    """YAML with every scalar kept as text, so that codes such as 0042 and NO survive."""

    def row(mark: yaml.Mark | None) -> int | None:
        return mark.line + 1 if mark and file == PARAMS_FILE else None

    def plain(node: yaml.Node | None, key: _Key, depth: int = 0) -> Any:
        if depth > 6:
            raise InputError([Fault(file, f"{'.'.join(key)} is nested too deeply")])
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, key, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            mapping = {}
            for name, value in node.value:
                inner = (*key, str(name.value))
                if inner[-1] in mapping:
                    problem = f"{'.'.join(inner)} is given twice"
                    faults.append(Fault(file, problem, row(name.start_mark)))
                origins[inner] = Fault(file, "", row(name.start_mark))
                mapping[inner[-1]] = plain(value, inner, depth + 1)
            return mapping
        return None if node is None or node.tag.endswith(":null") else node.value

    try:
        return plain(yaml.compose(text, yaml.SafeLoader), key)
    except yaml.YAMLError as error:
        problem = f"is not valid YAML: {getattr(error, 'problem', error)}"
        raise InputError(
            [Fault(file, problem, row(getattr(error, "problem_mark", None)))]
        ) from None


def _section(model: type[BaseModel], name: str) -> type[BaseModel] | None:
    kind = model.model_fields[name].annotation if name in model.model_fields else None
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def _without_blanks(data: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """A known key with nothing after it, as when its lines are commented out, is unset."""
    result = {}
    for name, value in data.items():
        field, section = model.model_fields.get(name), _section(model, name)
        if section and isinstance(value, dict):
            result[name] = _without_blanks(value, section)
        elif value is not None or not field:
            result[name] = value
    return result


def _all_keys(model: type[BaseModel], prefix: _Key = ()) -> list[_Key]:
    keys = []
    for name in model.model_fields:
        section = _section(model, name)
        keys += [(*prefix, name), *(_all_keys(section, (*prefix, name)) if section else [])]
    return keys


def _suggest(key: _Key) -> str:
    """The same name in another section, or else the nearest name in this one."""
    known = _all_keys(Params)
    beside = [k[-1] for k in known if k[:-1] == key[:-1]]
    elsewhere = [k for k in known if k[-1] == key[-1]]
    nearest = difflib.get_close_matches(key[-1].lower(), beside, n=1, cutoff=0)[0]
    guess = elsewhere[0] if elsewhere else (*key[:-1], nearest)
    return f"Did you mean {'.'.join(guess)}?"
