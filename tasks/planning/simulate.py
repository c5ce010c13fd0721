"""Operate a plan in the simulator, and compare its predictions with what happens."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from basestock.errors import Fault, InputError
from basestock.solvers.evaluation.solution import CostCoefficients
from basestock.solvers.problem.arrays import Floats, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Policy
from basestock.solvers.problem.steps import rounded
from basestock.solvers.simulation.relaxation import relaxation_time
from basestock.solvers.simulation.replications import Experiment, Observations, interval, observe
from basestock.tasks.common.formatting import percent
from basestock.tasks.common.tables import STOCK_POINT
from basestock.tasks.planning.from_tables import as_planned, policy_of
from basestock.tasks.planning.plan import Plan

_REPLICATIONS, _BRIEF_REPLICATIONS = 20, 6
_MOST_REPLAYS = 200
# By default, a replication lasts this many relaxation times of the slowest plant, within these
# limits on the number of order lines in all replications together.
_RELAXATION_TIMES = 100
_FEWEST_DEFAULT_ORDERS, _MOST_DEFAULT_ORDERS = 2e6, 2e7
_MOST_ORDERS_AT_ONCE = 2e6

RUN_TOO_SHORT = (
    "The simulation was too short for the queue at the busiest plant to build up to its usual "
    "length. The simulated backorders are therefore too low. Raise --orders for a longer run."
)
_NOT_A_TEST_OF_THE_PROMISE = (
    "This plan's stock levels come from history, and allow for forecast errors and for products "
    "that swing together. The simulation holds demand at next month's rates for ever, so it does "
    "not test the promise. It often shows better service, but can show worse at a very busy "
    "plant, whose queue has time to build up. To test the promise, run `basestock backtest`."
)
_REPLAY_OF_ANOTHER_DEMAND = (
    "This plan's stock levels come from history, and are set for next month. The replay keeps them "
    "all through the window, with its seasons and trends, so it does not test the promise. To test "
    "that, run `basestock backtest`."
)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A plan's predicted figures beside those that the simulator measured.

    Each table has one row for each figure of each thing that it describes. The column `figure`
    names the figure, `predicted` and `simulated` give its two values, and `low` and `high` are the
    ends of the simulated value's 95% confidence interval. Costs are per time unit, and inventory
    and backorders are mean units.

    Attributes:
        replay: Whether the real order lines were used instead of generated ones.
        orders: The number of order lines simulated in all replications, including their warm-ups.
        replications: The number of independent runs.
        warm_up: The time at the start of each run that was not measured, in time units.
        seed: The seed of the random numbers.
        time_unit: "hour", "day" or "week".
        stock_method: How the plan's predictions were found, as in `Plan.stock_method`.
        warnings: What the reader should know before relying on the comparison.
        totals: The costs, fill rate, inventory and backorders of the entire plan. If there are
            several customer classes, further rows give the fill rate of each. Only those rows have
            a `customer_class`.
        stock: The stock cost, fill rate, inventory and backorders of each stock point.
        classes: The fill rate and backorders of each customer class at each stock point.
        facilities: The utilisation and lead time of each plant.
    """

    replay: bool
    orders: int
    replications: int
    warm_up: float
    seed: int
    time_unit: str
    stock_method: str
    warnings: tuple[str, ...]
    totals: pd.DataFrame = field(repr=False)
    stock: pd.DataFrame = field(repr=False)
    classes: pd.DataFrame = field(repr=False)
    facilities: pd.DataFrame = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """Return what `basestock simulate --json` prints.

        That is every field except the tables, and then the totals, the fill rate of each class and
        the utilisation of each plant. A figure that is not finite becomes None.
        """

        def keyed(table: pd.DataFrame, key: str) -> dict[str, Any]:
            rows = table.set_index(key)[["predicted", "simulated", "low", "high"]]
            return {
                str(name): {k: v if math.isfinite(v) else None for k, v in row.items()}
                for name, row in rows.to_dict("index").items()
            }

        overall = self.totals["customer_class"].isna()
        return {
            **{k: v for k, v in vars(self).items() if not isinstance(v, pd.DataFrame)},
            "figures": keyed(self.totals[overall], "figure"),
            "fill_rate_by_class": keyed(self.totals[~overall], "customer_class"),
            "utilisation": keyed(self.facilities.query("figure == 'utilisation'"), "facility"),
        }


def simulate_plan(
    network: Network,
    plan: Plan,
    replay: bool,
    orders: int | None,
    seed: int,
    progress: Callable[[float], None] | None = None,
    brief: bool = False,
) -> Simulation:
    """Operate a plan in the simulator over several independent replications.

    Args:
        network: The demand and plants to simulate.
        plan: The plan whose allocation and stock levels are operated.
        replay: Whether to use the real order lines instead of generated ones.
        orders: Roughly how many order lines to simulate in all. None chooses a number from the
            slowest plant's relaxation time, or takes 2 million for a replay.
        seed: The seed of the random numbers.
        progress: Called after each replication with the fraction that is done.
        brief: Whether to make only a few replications, which gives wider intervals.

    Returns:
        The predicted and simulated figures.

    Raises:
        InputError: The plan does not fit the network, or there are no real orders to replay.
    """
    if replay and network.history is None:
        raise InputError([Fault("--replay", "needs an orders table, and there is none")])
    network = as_planned(network, plan)
    policy, warnings = _policy(network, plan)
    if plan.level_correction is not None:
        warnings.append(_REPLAY_OF_ANOTHER_DEMAND if replay else _NOT_A_TEST_OF_THE_PROMISE)
    if plan.above_capacity:
        warnings.append(
            f"The simulation leaves out the {percent(plan.above_capacity)} of next month's "
            "forecast that the plants cannot make."
        )
    history = network.history if replay else None
    wanted = (
        _REPLICATIONS * _RELAXATION_TIMES * relaxation_time(network, policy) * network.line_rate
    )
    lines = orders or float(np.clip(wanted, _FEWEST_DEFAULT_ORDERS, _MOST_DEFAULT_ORDERS))
    replications = max(_REPLICATIONS, math.ceil(lines / _MOST_ORDERS_AT_ONCE))
    if history:
        replays = (orders or _FEWEST_DEFAULT_ORDERS) / (2 * network.line_rate * history.length)
        warnings += network.replay_warnings
        replications = int(np.clip(replays, 5, _MOST_REPLAYS))
        warnings.append(
            "A replay uses the same real orders in every run. Its intervals therefore allow for "
            "chance in processing times and in which plant gets an order, but not for chance in "
            "demand. The plan was also made from these orders, so it may do less well on future "
            "ones."
        )
    if brief:
        replications = _BRIEF_REPLICATIONS
    experiment = Experiment.sized(network, policy, lines / replications, history)
    if not experiment.settles:
        warnings.append(RUN_TOO_SHORT)
    # The spawned streams differ from the one that may have set the plan's stock levels.
    observed = observe(experiment, replications, np.random.SeedSequence(seed), progress)
    return Simulation(
        replay,
        int(observed.lines.sum()),
        replications,
        experiment.warm_up,
        seed,
        network.time_unit,
        plan.stock_method,
        tuple(warnings),
        *_tables(network, plan, policy, observed),
    )


def _policy(net: Network, plan: Plan) -> tuple[Policy, list[str]]:
    """Return the plan's decisions as a policy, and warnings about how they fit the network."""
    if plan.time_unit != net.time_unit:
        problem = "uses a different time unit from the current inputs. Make a new plan from them."
        raise InputError([Fault("plan", problem)])
    tables = plan.allocation, plan.stock, plan.rationing
    policy, warnings = policy_of(net, plan.model, *tables), []
    step = net.step[net.product[policy.point_pair]]
    if plan.model.base_stock == "continuous" and np.any(rounded(policy.level / step) % 1):
        kept = step[policy.class_point]
        level, reserve = (
            np.round(policy.level / step) * step,
            np.round(policy.reserve / kept) * kept,
        )
        policy = replace(policy, level=level, reserve=reserve)
        warnings.append("Fractional stock levels were rounded to whole units for the simulation.")
    flow, pair = policy.route_share * net.customers.rate[policy.route_customer], policy.route_pair
    running = plan.facilities["running" if plan.in_batches else "utilisation"].sum()
    present: list[Any] = [np.sort(flow), flow @ net.unit_cost[pair], flow @ net.process_time[pair]]
    planned: list[Any] = [np.sort(plan.allocation["rate"]), plan.production_cost, running]
    if plan.in_batches:
        place = policy.class_point[policy.route_class]
        jobs = flow * (plan.stock["job_rate"] / plan.stock["rate"]).to_numpy(float)[place]
        present += [jobs @ net.setup_time[pair], jobs @ net.setup_cost[pair]]
        planned += [plan.facilities["changing_over"].sum(), plan.setup_cost]
    if not all(np.allclose(a, b, 1e-6, 0) for a, b in zip(present, planned, strict=True)):
        warnings.append(
            "The inputs have changed since this plan was made. The simulation uses the current "
            "inputs, but the predictions come from the earlier ones, so the two may disagree. "
            "Make a new plan to compare like with like."
        )
    return policy, warnings


def _compare(keys: pd.DataFrame, **figures: tuple[Any, Floats, Floats | None]) -> pd.DataFrame:
    """Tabulate predicted against simulated values, with a row for each key and figure.

    Each figure is given as its predictions, its samples by replication, and the samples'
    denominators. The last is None unless the figure is a ratio.
    """
    parts, columns = [], dict(keys.items())
    for name, (predicted, samples, per) in figures.items():
        mean, half = interval(samples, per)
        low, high = np.maximum(mean - half, 0), mean + half
        high = np.minimum(high, 1) if name == "fill_rate" else high
        values = {"predicted": predicted, "simulated": mean, "low": low, "high": high}
        parts.append(pd.DataFrame(columns | {"figure": name} | values, keys.index))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _tables(
    net: Network, plan: Plan, policy: Policy, observed: Observations
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the totals, stock, classes and facilities tables of a `Simulation`."""
    coefficients = CostCoefficients.of(net, plan.model, policy)
    stock, point_classes = plan.stock, plan.rationing
    holding = observed.inventory * coefficients.holding_cost
    shortage = observed.backorders * coefficients.backorder_cost

    def by_point(samples: Floats) -> Floats:
        return group_sum(policy.class_point, samples.T, len(stock)).T

    stock_cost = holding.sum(axis=1) + shortage.sum(axis=1)
    totals = _compare(
        pd.DataFrame({"customer_class": pd.Series([None], dtype="str")}),
        total_cost=(
            plan.total_cost,
            observed.production_cost + plan.opening_cost + stock_cost + observed.setup_cost,
            None,
        ),
        production_cost=(plan.production_cost, observed.production_cost, None),
        stock_cost=(plan.holding_cost + plan.backorder_cost, stock_cost, None),
        holding_cost=(plan.holding_cost, holding.sum(axis=1), None),
        backorder_cost=(plan.backorder_cost, shortage.sum(axis=1), None),
        fill_rate=(plan.fill_rate, observed.served.sum(axis=1), observed.demanded.sum(axis=1)),
        inventory=(stock["expected_inventory"].sum(), observed.inventory.sum(axis=1), None),
        backorders=(stock["expected_backorders"].sum(), observed.backorders.sum(axis=1), None),
        setup_cost=(plan.setup_cost, observed.setup_cost, None),
    )
    class_index, names = pd.factorize(point_classes["customer_class"], sort=True)
    if len(names) > 1:
        predicted = group_sum(
            class_index, (point_classes["fill_rate"] * point_classes["rate"]).to_numpy(float), 0
        )
        predicted /= group_sum(class_index, point_classes["rate"].to_numpy(float), 0)
        served, demanded = (
            group_sum(class_index, s.T, 0).T for s in (observed.served, observed.demanded)
        )
        keys = pd.DataFrame({"customer_class": names})
        by_class = _compare(keys, fill_rate=(predicted, served, demanded))
        totals = pd.concat([totals, by_class], ignore_index=True)

    plants = plan.facilities.set_index("facility").reindex(net.facilities).reset_index()
    return (
        totals,
        _compare(
            stock[[*STOCK_POINT, "base_stock", "method"]],
            stock_cost=(
                stock["holding_cost"] + stock["backorder_cost"],
                holding + by_point(shortage),
                None,
            ),
            fill_rate=(stock["fill_rate"], by_point(observed.served), by_point(observed.demanded)),
            inventory=(stock["expected_inventory"], observed.inventory, None),
            backorders=(stock["expected_backorders"], by_point(observed.backorders), None),
        ),
        _compare(
            point_classes[[*STOCK_POINT, "customer_class", "reserve", "method"]],
            fill_rate=(point_classes["fill_rate"], observed.served, observed.demanded),
            backorders=(point_classes["expected_backorders"], observed.backorders, None),
        ),
        _compare(
            plants[["facility"]],
            utilisation=(plants["utilisation"], observed.utilisation, None),
            lead_time=(plants["lead_time"], observed.on_order, observed.output),
        ),
    )
