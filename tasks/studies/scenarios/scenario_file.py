"""Read scenarios.yaml, in which the user names each scenario and lists its changes."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from basestock.errors import Fault, InputError
from basestock.settings_text import Origins, build_settings, decode_settings, parse_settings
from basestock.solvers.problem.settings import Settings

SCENARIOS_FILE = "scenarios.yaml"
BASE, EVERY = "Base plan", "*"
_BUILT_IN = Fault("--study", "")


def _factor(value: object) -> object:
    if isinstance(value, str) and value.strip().endswith("%"):
        if value.strip()[0] not in "+-":
            raise ValueError("needs a sign, like +10% or -10%; or give a factor, like 1.1")
        return 1 + float(value.strip()[:-1]) / 100
    if isinstance(value, str) and value.strip().startswith(("+", "-")):
        raise ValueError("needs a % sign, like +10%; or give a factor, like 1.1")
    return value


def _share(value: object) -> object:
    return float(value.strip()[:-1]) / 100 if isinstance(value, str) and "%" in value else value


Factor = Annotated[float, BeforeValidator(_factor), Field(ge=0, le=1e6)]
Positive = Annotated[float, BeforeValidator(_factor), Field(gt=0, le=1e6)]
Target = Annotated[float, BeforeValidator(_share), Field(ge=0, lt=1)]
_BY_NAME = BeforeValidator(lambda value: value if isinstance(value, dict) else {EVERY: value})
_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class NewPlant(Settings):
    """A plant that a scenario adds, described as a copy of an existing one.

    Attributes:
        like: The name of the existing plant.
        capacity: The new plant's speed, as a multiple of the existing plant's.
        unit_cost: Its unit costs, as a multiple of the existing plant's.
        products: The products that it may make. By default they are those of the existing plant.
    """

    like: str
    capacity: Positive = 1
    unit_cost: Factor = 1
    products: Annotated[list[str], _LIST] | None = None


class NewPair(Settings):
    """A product that a scenario allows at another plant.

    Attributes:
        product: The product's name.
        facility: The plant's name.
        unit_cost: The cost of making one unit there. If None, it is inferred from the other pairs.
        process_time: The time units that one unit takes there. If None, it is inferred too.
    """

    product: str
    facility: str
    unit_cost: float | None = Field(default=None, ge=0)
    process_time: float | None = Field(default=None, gt=0)


class Scenario(Settings):
    """The changes that one scenario makes. For a factor or target, the name "*" stands for all.

    Attributes:
        demand: A factor on the demand rate, by product or customer class.
        capacity: A factor on the speed, by plant.
        unit_cost: A factor on the unit costs, by plant.
        fill_rate: A fill-rate target as a fraction, by product or customer class. It replaces any
            backorder cost.
        close: The plants to close.
        add: The plants to add, by name.
        allow: The new pairs of product and plant to allow.
        set: Changes to params.yaml, with nested or dotted keys.
        setup_time: A factor on the changeover times, by plant.
        setup_cost: A factor on the changeover costs, by plant.
    """

    demand: Annotated[dict[str, Factor], _BY_NAME] = Field(default_factory=dict)
    capacity: Annotated[dict[str, Positive], _BY_NAME] = Field(default_factory=dict)
    unit_cost: Annotated[dict[str, Factor], _BY_NAME] = Field(default_factory=dict)
    fill_rate: Annotated[dict[str, Target], _BY_NAME] = Field(default_factory=dict)
    close: Annotated[list[str], _LIST] = Field(default_factory=list)
    add: dict[str, NewPlant] = Field(default_factory=dict)
    allow: Annotated[list[NewPair], _LIST] = Field(default_factory=list)
    set: dict[str, Any] = Field(default_factory=dict)
    setup_time: Annotated[dict[str, Factor], _BY_NAME] = Field(default_factory=dict)
    setup_cost: Annotated[dict[str, Factor], _BY_NAME] = Field(default_factory=dict)

    @property
    def overrides(self) -> list[str]:
        """The changes in `set`, each written as "key=value" as for the option --set."""
        return list(_dotted(self.set))


@dataclass(frozen=True)
class NamedScenario:
    """A scenario with its name and the place where it was defined.

    Attributes:
        name: The name that the results show.
        scenario: The changes that it makes.
        origin: Its file and line, as a fault to copy when reporting a problem with it.
    """

    name: str
    scenario: Scenario
    origin: Fault = _BUILT_IN


def _dotted(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={json.dumps(value)}"


def load_scenarios(file: Path) -> list[NamedScenario]:
    """Return the scenarios in `file`, in the order in which they are written.

    Raises:
        InputError: If the file has faults. The error lists all of them.
    """
    origins: Origins = {}
    faults: list[Fault] = []
    data = parse_settings(
        decode_settings(file.read_bytes(), str(file)), str(file), (), origins, faults
    )
    if not isinstance(data, dict) or not data:
        problem = "should hold a name for each scenario, with its changes below it"
        raise InputError([Fault(str(file), problem)])
    found = []
    for name, changes in data.items():
        own = {key[1:]: origin for key, origin in origins.items() if key[0] == name}
        try:
            if name == BASE:
                raise InputError(
                    [
                        Fault(
                            str(file),
                            "this name is taken by the plan with no changes; choose another",
                            own[()].row,
                            value=name,
                        )
                    ]
                )
            if not isinstance(changes, dict | None):
                problem = f"{name!r} should hold changes, like `demand: +10%`"
                raise InputError([Fault(str(file), problem, own[()].row)])
            found.append(
                NamedScenario(name, build_settings(Scenario, changes or {}, own), origin=own[()])
            )
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return found
