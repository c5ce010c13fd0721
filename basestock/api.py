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
from basestock.tasks.validation.step import parse_tables, select_rows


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
    """Build a network from tables that have the columns of the input files.

    The tables are validated, and rates are estimated from them, just as for a workspace.
    docs/planner/input-tables.md lists the columns of each table.

    Args:
        costs: One row for each product and each plant that may make it, with the cost of making a
            unit and the costs of stock.
        orders: The history of order lines, from which demand is estimated.
        demand: Demand rates that are given, such as a forecast. At least one of `orders` and
            `demand` is needed.
        production: The history of production runs, from which processing times are estimated.
        facilities: The plants' own data, such as their production rates.
        products: The products' own data, such as their terms at a central warehouse.
        classes: The backorder cost or fill-rate target of each customer class.
        current: Today's allocation, against which a plan's saving is measured.
        pins: The least and greatest share of a product that a plant may make.
        params: Settings with the keys of params.yaml. Those under `model` and `search` are refused
            here, because they are arguments of `solve`. The exception is `model.batches`, which
            decides how the production log is read.

    Returns:
        The network, ready for `solve`. Its own rates are the means of the window. If there are
        orders, its `with_forecast` is the network with next month's demand.

    Raises:
        InputError: The tables or settings cannot be used. The error lists every fault found, and
            counts each table's rows from 1.
    """
    settings = params if isinstance(params, Params) else build_params(params or {})
    model = Model(batches=settings.model.batches)
    for key, unset in (("model", model), ("search", Search())):
        if getattr(settings, key) != unset:
            problem = "has no effect on a network. Pass these settings to solve() instead."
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
    tables, findings = parse_tables(ingest_frames(frames, settings.inputs), settings)

    def build(forecast: Literal["auto", "none"]) -> Network:
        chosen = settings.model_copy(
            update={"model": model.model_copy(update={"forecast": forecast})}
        )
        validated = select_rows(dict(tables), chosen, findings.fork())
        return assemble(estimate(validated, chosen), chosen)

    network = build("none")
    if network.record and settings.forecasts:
        object.__setattr__(network, "with_forecast", build("auto"))
    return network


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
    transit_time: ArrayLike = 0.0,
    setup_time: ArrayLike = 0.0,
    setup_cost: ArrayLike = 0.0,
    min_batch: ArrayLike = 0.0,
    batch_multiple: ArrayLike = 0.0,
    max_moves: int | None = None,
) -> Network:
    """Build a network of N products and M plants from numbers.

    Unless it says otherwise below, a numeric argument may be one number, N numbers (one for each
    product), or an N × M matrix with a row for each product and a column for each plant. An scv is
    a squared coefficient of variation: the variance divided by the squared mean. A central
    warehouse takes the mean of a product's stock costs over its plants, and its highest target.

    Args:
        demand_rate: N numbers: each product's demand, in units per time unit.
        unit_cost: The cost of making one unit.
        holding_cost: The cost of one unit on hand, per time unit.
        backorder_cost: The cost of one unit backordered, per time unit. Give either this or
            `fill_rate`.
        fill_rate: The target for the fraction of demanded units that are served at once, such as
            0.95.
        production_rate: M numbers: the units that each plant can make per time unit. Give either
            this or `process_time`.
        process_time: An N × M matrix of the mean time to make one unit, in time units.
        eligible: Whether the plant may make the product.
        arrival_scv: One number or N numbers: the scv of the time between a product's order lines.
            Poisson arrivals have 1.
        process_scv: The scv of the processing time. Exponential times have 1, and fixed times 0.
        order_sizes: For each product, a sample of the quantities of its order lines. By default,
            every order is for one unit.
        current: Today's share of each product at each plant, against which a plan's saving is
            measured.
        products: The N product names. By default they are P1, P2 and so on, padded with zeros to
            equal length.
        facilities: The M plant names. By default they are F1, F2 and so on, padded likewise.
        time_unit: The unit of all times, rates and running costs: "hour", "day" or "week".
        transit_time: The fixed time from the end of production until the units can be used, in
            time units. To give one for each plant, pass a matrix of one row.
        setup_time: The fixed time that each job takes for its changeover, in time units.
        setup_cost: The cost of each job's changeover.
        min_batch: The least batch size, or 0 for no limit.
        batch_multiple: The number of units that a batch must be a multiple of, or 0 for no limit.
        max_moves: The most product-plant pairs that a plan may add to `current`. It is `moves.max`
            in params.yaml.

    Returns:
        The network, ready for `solve`.

    Raises:
        InputError: An argument has the wrong shape or an impossible value, or both or neither of
            two alternatives were given.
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
    i, j = np.nonzero(_broadcast("eligible", eligible, shape))
    pairs = {"product": product_names[i], "facility": plant_names[j]}
    by_pair = {
        "unit_cost": unit_cost,
        "holding_cost": holding_cost,
        "backorder_cost": backorder_cost,
        "fill_rate": fill_rate,
        "process_time": process_time,
        "process_scv": process_scv,
        "transit_time": transit_time,
        "setup_time": setup_time,
        "setup_cost": setup_cost,
        "min_batch": min_batch,
        "batch_multiple": batch_multiple,
    }
    columns = {k: _broadcast(k, v, shape)[i, j] for k, v in by_pair.items() if v is not None}
    columns["batch_multiple"][columns["batch_multiple"] == 0] = np.nan  # a blank cell
    scv = _broadcast("arrival_scv", arrival_scv, (shape[0], 1))[:, 0]
    tables = {
        "costs": pd.DataFrame({**pairs, **columns}),
        "demand": pd.DataFrame({"product": product_names, "rate": rate, "scv": scv}),
    }
    if production_rate is not None:
        rates = _broadcast("production_rate", speed, (shape[1], 1))[:, 0]
        tables["facilities"] = pd.DataFrame({"facility": plant_names, "rate": rates})
    if current is not None:
        shares = _broadcast("current", current, shape)
        i, j = np.nonzero(shares)
        today = {"product": product_names[i], "facility": plant_names[j], "share": shares[i, j]}
        tables["current"] = pd.DataFrame(today)
    params = {"time_unit": time_unit, "moves": {"max": max_moves}}
    network = network_from_tables(**tables, params=params)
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
    stock_levels: Literal[
        "auto", "formula", "simulation", "replay", "cautious", "history"
    ] = "auto",
    make_to_order: bool = False,
    max_utilisation: float = 0.98,
    gap: float = 1e-4,
    effort: float = 1.0,
    seed: int = 0,
    forecast: Literal["auto", "none"] = "auto",
    service: Literal["each", "overall"] = "each",
    service_weight: Literal["units", "value", "lines"] = "units",
    review_days: float = 0.0,
    min_share: float = 0.0,
) -> Plan:
    """Find the plan of least expected cost that the search can reach, and check it.

    The options are the `model` and `search` keys of params.yaml. docs/auditor/models.md describes
    the models.

    Args:
        network: The problem, from `network_from_arrays` or `network_from_tables`.
        sourcing: "split" lets several plants share a product. "single" gives each product to one
            plant.
        stock: "factory" holds stock at the plant that made it. "central" pools each product's stock
            in one warehouse.
        classes: "fcfs" serves all customer classes first come, first served. "rationing" keeps the
            last units for the more demanding classes.
        queue: The queue model: "markov", "mg1", "heavy_traffic" or "general". "auto" takes the
            first of these whose assumptions fit the data.
        base_stock: "integer" stock levels, or the "continuous" relaxation of Benjaafar, ElHafsi and
            de Véricourt (2004).
        stock_levels: How the final levels are set. "formula" uses the queue model, "simulation"
            generated orders, and "replay" the real orders. "cautious" is a replay that also allows
            for error in the estimated demand. "history" judges by how plans would have fared in
            past months, and "auto" picks it when there are six months of orders, or "cautious" with
            fewer. With no orders, it uses the formulas, but simulates where those for rationing
            are poor.
        make_to_order: Whether to hold no stock of any product.
        max_utilisation: The greatest fraction of time that any plant may be busy.
        gap: The search stops once the cost exceeds the lower bound by no more than this fraction of
            the cost. If that bound is proved, the plan is called optimal.
        effort: Scales the work that the search may do. With 2, it may do twice as much.
        seed: The seed for the search, and for any simulation that sets stock levels.
        forecast: "auto" plans on next month's forecast, if the network was built from orders.
            "none" plans on the network's own rates, which are the means of the window.
        service: Whether a fill-rate target holds for "each" product, or is an "overall" one.
        service_weight: What an overall fill rate counts: "units", their "value", or whole "lines".
        review_days: The days between releases of work to the plants. With 0, there is no wait.
        min_share: A plant gets at least this share of a product, or none of it. The cap on moves
            belongs to the network, as today's allocation does.

    Returns:
        The plan, with its costs, its lower bound and its tables.

    Raises:
        InputError: An option is invalid, or does not suit the other options or the data.
        InfeasibleError: No allocation fits the plants' capacity, the pins and the limits.
        PlanCheckError: The plan failed its independent check, which is a fault in basestock.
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
        "forecast": forecast,
        "service": service,
        "service_weight": service_weight,
        "review_days": review_days,
        "min_share": min_share,
    }
    params = build_params({"model": model, "search": {"gap": gap, "effort": effort, "seed": seed}})
    return solve_network(_planned(network, params.model), params.model, params.search)


def simulate(
    network: Network, plan: Plan, *, replay: bool = False, orders: int | None = None, seed: int = 0
) -> Simulation:
    """Operate a plan in the simulator, and compare what happens with what the plan predicts.

    Args:
        network: The demand and plants to simulate, usually those that the plan was made for. If
            the plan was made on a forecast, the network's forecast is simulated.
        plan: The plan whose allocation and stock levels are operated.
        replay: Whether to use the real order lines instead of generated ones. The network must then
            have been built with an `orders` table.
        orders: Roughly how many order lines to simulate, over all replications. By default, between
            2 and 20 million are generated, with more for a busier plant. A replay makes between 5
            and 200 replications, to come as near to this number (or 2 million) as it can.
        seed: The seed for the random numbers.

    Returns:
        The predicted and simulated figures, with 95% confidence intervals.

    Raises:
        InputError: The plan does not fit the network, or there are no real orders to replay.
    """
    return simulate_plan(_planned(network, plan.model), plan, replay, orders, seed)


def _planned(network: Network, model: Model) -> Network:
    """Return the network with the demand that `model` plans on."""
    return (network.with_forecast if model.forecast == "auto" else None) or network


def _names(what: str, names: Sequence[str] | None, letter: str, count: int) -> Any:
    """Check the given names, or make up `count` names that start with `letter`.

    The made-up names are padded with zeros, so that sorting them keeps the order of the arrays.
    """
    if names is None:
        names = [f"{letter}{number:0{len(str(count))}d}" for number in range(1, count + 1)]
    if len(set(names)) != count or len(names) != count:
        raise InputError([Fault(what, f"needs {count} different names")])
    return np.array([str(name) for name in names], dtype=object)


def _broadcast(what: str, values: ArrayLike, shape: tuple[int, int]) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
        return np.broadcast_to(array[:, None] if array.ndim == 1 else array, shape)
    except ValueError:
        wanted = f"one number, {shape[0]} numbers or a {shape[0]} × {shape[1]} matrix"
        raise InputError([Fault(what, f"should be {wanted}")]) from None


def _positive(sizes: ArrayLike) -> bool:
    array = np.asarray(sizes, dtype=float)
    return bool(np.all(np.isfinite(array) & (array > 0)))
