"""Small networks with changeovers, and their checked plans."""

from dataclasses import fields

import numpy as np
from pytest import approx

from basestock.solvers.problem.network import Customers, Network, StockTerms
from basestock.solvers.problem.order_sizes import OrderSizes
from basestock.solvers.problem.settings import Model, Search
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.solve import solve
from basestock.tasks.planning.checker import check_plan
from basestock.tasks.planning.plan import tabulate


def works(rates, plants=(1,), **data):
    """Products with these demand `rates`, and `plants` with these production rates.

    The `data` are arguments of `network_from_arrays`, which takes longer than these plans do.
    """
    rates, shape = np.array(rates, float), (len(rates), len(plants))
    product, facility = np.nonzero(np.broadcast_to(data.pop("eligible", 1), shape))
    names, none = tuple(f"P{i + 1}" for i in range(len(rates))), np.zeros(len(rates))
    by_product = {
        "time_unit": data.pop("time_unit", "day"),
        "arrival_scv": none + data.pop("arrival_scv", 1),
        "lots": OrderSizes.from_samples(data.pop("order_sizes", [[1]] * len(rates))),
    }
    usual = dict.fromkeys(["unit_cost", "process_scv", "opening_cost", "min_share", "fill_rate"], 0)
    usual |= {"max_share": 1, "holding_cost": 1, "backorder_cost": 19 * ("fill_rate" not in data)}
    by_pair = {
        name: np.broadcast_to(np.transpose(value), shape[::-1])[facility, product] * 1.0
        for name, value in (usual | data).items()
    }
    terms = StockTerms(*(by_pair.pop(item.name) for item in fields(StockTerms)))
    return Network(
        products=names,
        facilities=tuple(f"F{j + 1}" for j in range(len(plants))),
        customers=Customers(
            np.arange(len(rates)), ("all",) * len(rates), rates, none > 0, none, none
        ),
        demand_rate=rates,
        central=terms[np.unique(product, return_index=True)[1]],
        to_order=none > 0,
        product=product,
        facility=facility,
        process_time=1 / np.take(plants, facility),
        factory=terms,
        **by_product,
        **by_pair,
    )


def random_works(seed, products=4, plants=2):
    """Unequal products and plants, at a running load of 0.4 to 0.7."""
    rng, shape = np.random.default_rng(seed), (products, plants)
    rates, speeds = rng.lognormal(1.5, 0.7, products), rng.uniform(1, 2, plants)
    return works(
        rates,
        speeds / speeds.sum() * rates.sum() / rng.uniform(0.4, 0.7),
        unit_cost=rng.uniform(10, 12, shape),
        holding_cost=rng.uniform(0.05, 0.3, products),
        setup_time=rng.uniform(0, 0.6, shape),
        setup_cost=rng.uniform(0, 30, shape),
        transit_time=rng.uniform(0, 3, (1, plants)),
        order_sizes=[rng.integers(1, 2 + 4 * (seed % 3), 9) for _ in rates],
        **({"fill_rate": 0.95} if seed % 2 else {"backorder_cost": 3}),
    )


def solved(net, effort=0.02, seed=0, monitor=None, **rules):
    """The solver's solution, which has passed the checker and keeps the rules for batches."""
    model, search = Model(**rules), Search(effort=effort, seed=seed)
    found = solve(net, model, search, monitor or Monitor())
    check_plan(net, tabulate(net, model, found, search.gap))
    plan, policy, figures = found.plan, found.plan.policy, found.plan.performance
    pairs, point = policy.feeds()
    batch, step = policy.batch[point], net.batch_multiple[pairs]
    step = np.where(step > 0, step, batch if policy.central and step.any() else 1)
    assert batch / step == approx(np.maximum(np.round(batch / step), 1))
    assert (batch >= net.min_batch[pairs] - 1e-9).all()

    running = net.utilisation(shares(net, found))
    changing = np.bincount(net.facility, figures.job_rate * net.setup_time, len(running))
    assert figures.utilisation == approx(running + changing)
    assert figures.utilisation.max() <= model.max_utilisation + 1e-9
    assert (figures.job_rate[pairs] * batch <= (shares(net, found) * net.flow)[pairs] * 1.001).all()
    assert ((figures.inventory >= 0) & (figures.inventory <= policy.level + 1e-9)).all()
    assert ((figures.fill_rate >= 0) & (figures.fill_rate <= 1)).all()
    assert (figures.backorders >= 0).all()
    assert 0 <= found.lower_bound <= plan.total_cost < np.inf
    return found


def shares(net, found):
    """The share of its product's demand that each pair makes."""
    policy = found.plan.policy
    flow = policy.route_share * net.customers.rate[policy.route_customer]
    return np.bincount(policy.route_pair, flow, len(net.product)) / net.flow


def batches(found):
    return found.plan.policy.batch


def reorder_points(found):
    return found.plan.policy.level - found.plan.policy.batch
