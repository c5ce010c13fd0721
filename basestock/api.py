"""Plan from data in memory: build a network, then `solve` it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from basestock.errors import Fault, InputError
from basestock.params import Params, TimeUnit, build_params
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.order_sizes import OrderSizes
from basestock.solvers.problem.settings import Model, Queue, Search
from basestock.tasks.estimation.step import estimate
from basestock.tasks.planning.network import assemble
from basestock.tasks.planning.plan import Plan
from basestock.tasks.planning.simulate import Simulation, simulate_plan
from basestock.tasks.planning.step import solve_network
from basestock.tasks.reading.step import ingest_frames
from basestock.tasks.validation.step import validate


def network_from_tables(
    *,
    costs: pd.DataFrame,
    orders: pd.DataFrame | None = None,
    demand: pd.DataFrame | None = None,
    production: pd.DataFrame | None = None,
    facilities: pd.DataFrame | None = None,
    products: pd.DataFrame | None = None,
    classes: pd.DataFrame | None = None,
    current: pd.DataFrame | None = None,
    pins: pd.DataFrame | None = None,
    params: Params | Mapping[str, Any] | None = None,
) -> Network:
    """Validate and estimate from tables with the columns of the input files.

    `params` has the keys of params.yaml; those under `model` and `search` belong to `solve`.
    Raises `InputError` with every fault, counting a table's rows from 1.
    """
    settings = params if isinstance(params, Params) else build_params(params or {})
    for key, unset in (("model", Model()), ("search", Search())):
        if getattr(settings, key) != unset:
            problem = "has no effect on a network; give its keys to solve()"
            raise InputError([Fault("params", problem, value=key)])
    given = {
        "orders": orders,
        "demand": demand,
        "production": production,
        "facilities": facilities,
        "costs": costs,
        "products": products,
        "classes": classes,
        "current": current,
        "pins": pins,
    }
    frames = {name: frame for name, frame in given.items() if frame is not None}
    estimates = estimate(validate(ingest_frames(frames, settings.inputs), settings), settings)
    return assemble(estimates, settings)


def network_from_arrays(
    *,
    demand_rate: ArrayLike,
    unit_cost: ArrayLike,
    holding_cost: ArrayLike,
    backorder_cost: ArrayLike | None = None,
    fill_rate: ArrayLike | None = None,
    production_rate: ArrayLike | None = None,
    process_time: ArrayLike | None = None,
    eligible: ArrayLike = True,
    arrival_scv: ArrayLike = 1.0,
    process_scv: ArrayLike = 1.0,
    order_sizes: Sequence[ArrayLike] | None = None,
    current: ArrayLike | None = None,
    products: Sequence[str] | None = None,
    facilities: Sequence[str] | None = None,
    time_unit: TimeUnit = "day",
) -> Network:
    """Build a network of N products and M plants.

    `demand_rate` has N entries and `production_rate` has M. The rest may be one number, N
    numbers (one for each product) or an N × M matrix; `process_time` needs the matrix, and
    replaces `production_rate`. Give `backorder_cost` or `fill_rate`. A central warehouse takes
    the mean of a product's stock costs. `order_sizes` has a sample of quantities for each
    product, and `current` today's shares.
    """
    rate = np.atleast_1d(np.asarray(demand_rate, dtype=float))
    if (production_rate is None) == (process_time is None):
        raise InputError([Fault("arguments", "give either production_rate or process_time")])
    if (backorder_cost is None) == (fill_rate is None):
        raise InputError([Fault("arguments", "give either backorder_cost or fill_rate")])
    speed = np.atleast_1d(np.asarray(process_time if production_rate is None else production_rate))
    shape = len(rate), speed.shape[-1]
    product_names = _names("products", products, "P", shape[0])
    plant_names = _names("facilities", facilities, "F", shape[1])
    i, j = np.nonzero(_spread("eligible", eligible, shape))
    pairs = {"product": product_names[i], "facility": plant_names[j]}
    by_pair = {
        "unit_cost": unit_cost,
        "holding_cost": holding_cost,
        "backorder_cost": backorder_cost,
        "fill_rate": fill_rate,
        "process_time": process_time,
        "process_scv": process_scv,
    }
    columns = {k: _spread(k, v, shape)[i, j] for k, v in by_pair.items() if v is not None}
    scv = _spread("arrival_scv", arrival_scv, (shape[0], 1))[:, 0]
    tables = {
        "costs": pd.DataFrame({**pairs, **columns}),
        "demand": pd.DataFrame({"product": product_names, "rate": rate, "scv": scv}),
    }
    if production_rate is not None:
        rates = _spread("production_rate", speed, (shape[1], 1))[:, 0]
        tables["facilities"] = pd.DataFrame({"facility": plant_names, "rate": rates})
    if current is not None:
        shares = _spread("current", current, shape)
        i, j = np.nonzero(shares)
        today = {"product": product_names[i], "facility": plant_names[j], "share": shares[i, j]}
        tables["current"] = pd.DataFrame(today)
    network = network_from_tables(**tables, params={"time_unit": time_unit})
    if order_sizes is None:
        return network
    if len(order_sizes) != shape[0] or not all(_positive(sizes) for sizes in order_sizes):
        raise InputError([Fault("order_sizes", "needs positive quantities for each product")])
    samples = dict(zip((name.strip() for name in product_names), order_sizes, strict=True))
    return replace(
        network, lots=OrderSizes.from_samples([samples[name] for name in network.products])
    )


def solve(
    network: Network,
    *,
    sourcing: Literal["split", "single"] = "split",
    stock: Literal["factory", "central"] = "factory",
    classes: Literal["fcfs", "rationing"] = "fcfs",
    queue: Literal["auto"] | Queue = "auto",
    base_stock: Literal["integer", "continuous"] = "integer",
    stock_levels: Literal["auto", "formula", "simulation", "replay", "cautious"] = "auto",
    make_to_order: bool = False,
    max_utilisation: float = 0.98,
    gap: float = 1e-4,
    effort: float = 1.0,
    seed: int = 0,
) -> Plan:
    """Find and check a plan. The options are the `model` and `search` keys of params.yaml.

    Raises `InfeasibleError` if no allocation fits.
    """
    model = {
        "sourcing": sourcing,
        "stock": stock,
        "classes": classes,
        "queue": queue,
        "stock_levels": stock_levels,
        "make_to_order": make_to_order,
        "base_stock": base_stock,
        "max_utilisation": max_utilisation,
    }
    params = build_params({"model": model, "search": {"gap": gap, "effort": effort, "seed": seed}})
    return solve_network(network, params.model, params.search)


def simulate(
    network: Network, plan: Plan, *, replay: bool = False, orders: int | None = None, seed: int = 0
) -> Simulation:
    """Operate a plan on about `orders` generated order lines, or with `replay` on the real ones."""
    return simulate_plan(network, plan, replay, orders, seed)


def _names(what: str, names: Sequence[str] | None, letter: str, count: int) -> Any:
    """Padded numbers keep the default names in the arrays' order when they are sorted."""
    if names is None:
        names = [f"{letter}{number:0{len(str(count))}d}" for number in range(1, count + 1)]
    if len(set(names)) != count or len(names) != count:
        raise InputError([Fault(what, f"needs {count} different names")])
    return np.array([str(name) for name in names], dtype=object)


def _spread(what: str, values: ArrayLike, shape: tuple[int, int]) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
        return np.broadcast_to(array[:, None] if array.ndim == 1 else array, shape)
    except ValueError:
        wanted = f"one number, {shape[0]} numbers or a {shape[0]} × {shape[1]} matrix"
        raise InputError([Fault(what, f"should be {wanted}")]) from None


def _positive(sizes: ArrayLike) -> bool:
    array = np.asarray(sizes, dtype=float)
    return bool(np.all(np.isfinite(array) & (array > 0)))
