"""Decide which plant makes what and how much stock to hold.

The names below are loaded on first use, so that importing the package costs nothing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from basestock.errors import BasestockError, Fault, InfeasibleError, InputError, PlanCheckError

if TYPE_CHECKING:
    from basestock.api import network_from_arrays, network_from_tables, simulate, solve
    from basestock.flows.replan import run_workspace
    from basestock.params import Params
    from basestock.solvers.network import Network
    from basestock.tasks.direct import solve_workspace
    from basestock.tasks.inspection import check_workspace
    from basestock.tasks.plan import Plan
    from basestock.tasks.publish import Publication
    from basestock.tasks.simulate import Simulation

__version__ = "0.1.0"

__all__ = [
    "BasestockError",
    "Fault",
    "InfeasibleError",
    "InputError",
    "Network",
    "Params",
    "Plan",
    "PlanCheckError",
    "Publication",
    "Simulation",
    "check_workspace",
    "network_from_arrays",
    "network_from_tables",
    "run_workspace",
    "simulate",
    "solve",
    "solve_workspace",
]

_HOMES = {
    "Network": "solvers.network",
    "Params": "params",
    "Plan": "tasks.plan",
    "Publication": "tasks.publish",
    "Simulation": "tasks.simulate",
    "check_workspace": "tasks.inspection",
    "network_from_arrays": "api",
    "network_from_tables": "api",
    "run_workspace": "flows.replan",
    "simulate": "api",
    "solve": "api",
    "solve_workspace": "tasks.direct",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'basestock' has no attribute {name!r}")
    return getattr(import_module(f"basestock.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
