"""Decide which plant makes what and how much stock to hold.

The names below are loaded on first use, so that importing the package costs nothing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from basestock.errors import (
    AuditError,
    BasestockError,
    Fault,
    GuardError,
    InfeasibleError,
    InputError,
    PlanCheckError,
    TransientError,
)

if TYPE_CHECKING:
    from basestock.api import network_from_arrays, network_from_tables, simulate, solve
    from basestock.flows.replan import run_workspace
    from basestock.flows.studies import backtest, scenarios
    from basestock.flows.trigger import trigger
    from basestock.params import Params
    from basestock.solvers.problem.network import Network
    from basestock.tasks.planning.plan import Plan
    from basestock.tasks.planning.simulate import Simulation
    from basestock.tasks.publishing.publish import Publication
    from basestock.tasks.versions.diff import diff
    from basestock.tasks.versions.push import push
    from basestock.tasks.versions.record import history
    from basestock.tasks.versions.restore import export
    from basestock.tasks.workspace.audit import Audit, audit
    from basestock.tasks.workspace.check import check_workspace
    from basestock.tasks.workspace.solve import solve_workspace

__version__ = "0.4.0"

__all__ = [
    "Audit",
    "AuditError",
    "BasestockError",
    "Fault",
    "GuardError",
    "InfeasibleError",
    "InputError",
    "Network",
    "Params",
    "Plan",
    "PlanCheckError",
    "Publication",
    "Simulation",
    "TransientError",
    "audit",
    "backtest",
    "check_workspace",
    "diff",
    "export",
    "history",
    "network_from_arrays",
    "network_from_tables",
    "push",
    "run_workspace",
    "scenarios",
    "simulate",
    "solve",
    "solve_workspace",
    "trigger",
]

_HOMES = {
    "Audit": "tasks.workspace.audit",
    "Network": "solvers.problem.network",
    "Params": "params",
    "Plan": "tasks.planning.plan",
    "Publication": "tasks.publishing.publish",
    "Simulation": "tasks.planning.simulate",
    "audit": "tasks.workspace.audit",
    "backtest": "flows.studies",
    "check_workspace": "tasks.workspace.check",
    "diff": "tasks.versions.diff",
    "export": "tasks.versions.restore",
    "history": "tasks.versions.record",
    "network_from_arrays": "api",
    "network_from_tables": "api",
    "push": "tasks.versions.push",
    "run_workspace": "flows.replan",
    "scenarios": "flows.studies",
    "simulate": "api",
    "solve": "api",
    "solve_workspace": "tasks.workspace.solve",
    "trigger": "flows.trigger",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'basestock' has no attribute {name!r}")
    return getattr(import_module(f"basestock.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
