"""No (r, nQ) policy costs less than the bound with batches, and good ones come close to it."""

import itertools
from dataclasses import fields, replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from basestock.solvers.bounds.batch_stock import BatchStock
from basestock.solvers.bounds.batches import batch_bound
from basestock.solvers.bounds.cutting_planes import best_prices
from basestock.solvers.problem.network import Customers, Network, StockTerms
from basestock.solvers.problem.order_sizes import OrderSizes
from basestock.solvers.problem.settings import Model


def network(rate, plants=1, unit_cost=0.0, process_time=1e-9, by_pair=None, **given):
    """Every plant may make every product, and a warehouse has the first plant's terms."""
    count, rate = len(rate), np.array(rate, float)
    product, facility = np.indices((count, plants)).reshape(2, -1)

    def spread(values):
        return np.broadcast_to(values, (count, plants)).ravel() * 1.0

    terms = StockTerms(*(spread(given.get(item.name, 0)) for item in fields(StockTerms)))
    names, none = tuple(map(str, range(count))), np.zeros(count)
    by_pair = {"process_scv": 1, "opening_cost": 0, "min_share": 0, "max_share": 1} | (
        by_pair or {}
    )
    return Network(
        names,
        tuple(map(str, range(plants))),
        Customers(np.arange(count), names, rate, none > 0, none, none),
        "day",
        rate,
        none + given.get("arrival_scv", 1),
        OrderSizes.from_samples(given.get("order_sizes", [[1]] * count)),
        terms[np.flatnonzero(facility == 0)],
        none > 0,
        *(product, facility, spread(unit_cost), spread(process_time)),
        factory=terms,
        **{name: spread(values) for name, values in by_pair.items()},
    )


def exact_cost(lines, sizes, lead_time, h, b, setup_cost, batch):
    """The best (r, nQ) cost with Poisson lines, whole sizes and no queue."""
    one = np.bincount(sizes, minlength=1024) / len(sizes)
    demand = np.fft.irfft(np.exp(lines * lead_time * (np.fft.rfft(one) - 1)))
    deficit = np.zeros(batch)
    deficit[:: np.gcd.reduce([batch, *sizes])] = 1
    short = np.convolve(demand, deficit / deficit.sum())
    net_stock = np.searchsorted(np.cumsum(short), b / (h + b)) - np.arange(len(short))
    jobs = lines * np.minimum(sizes, batch).mean() / batch
    return short @ np.maximum(h * net_stock, -b * net_stock) + setup_cost * jobs


def test_the_bound_reaches_the_published_r_q_optimum():
    terms = {"transit_time": 2, "setup_cost": 100}
    net = network([1.5], holding_cost=20, backorder_cost=150, by_pair=terms)
    assert exact_cost(1.5, [1], 2, 20, 150, 100, 5) == approx(107.924, abs=1e-3)
    assert 107.8 < batch_bound(net, Model()) <= 107.924


@pytest.mark.parametrize(
    ("rate", "time", "review", "least", "cost"),
    [(4, 0.2, 0, 6.4, 11.7361), (2, 1e-9, 7, 5.8, 10.149)],
)
def test_the_bound_is_below_the_known_costs_of_a_queue_and_a_review(
    rate, time, review, least, cost
):
    net = network([rate], 1, 0, time, {"transit_time": 3}, holding_cost=1, backorder_cost=9)
    assert least < batch_bound(net, Model(review_days=review)) < cost


@pytest.mark.parametrize("seed", range(24))
def test_the_bound_is_below_the_best_enumerated_policy_and_near_it(seed):
    rng = np.random.default_rng(seed)
    sizes = [[1], [4], [2, 4, 6], rng.integers(1, 15, 30)][seed % 4]
    lines, lead_time, b = rng.uniform(0.3, 4), rng.choice([0, 1, 3]), rng.uniform(0.5, 40)
    setup_cost, least, step = rng.uniform(0, 150), rng.choice([0, 0, 25]), rng.choice([1, 1, 4])
    terms = {"transit_time": lead_time, "setup_cost": setup_cost}
    terms |= {"min_batch": least, "batch_multiple": step}
    rate = [lines * np.mean(sizes)]
    net = network(rate, holding_cost=1, backorder_cost=b, order_sizes=[sizes], by_pair=terms)
    batches = [q for q in range(step, 200, step) if q >= least]
    best = min(exact_cost(lines, sizes, lead_time, 1, b, setup_cost, q) for q in batches)
    assert (0.99 if seed % 4 == 0 else 0.75) * best < batch_bound(net, Model()) <= best + 1e-7


def test_scarce_time_forces_large_batches_and_a_dearer_plant():
    rate, unit_cost = np.array([10, 14]), np.array([[1, 1.9], [1, 1.5]])
    terms = {"setup_time": 0.5, "opening_cost": [[0, 1], [0, 2]]}
    net = network(rate, 2, unit_cost, 0.035, terms, holding_cost=1, backorder_cost=9)
    batch = np.arange(1, 200)
    stock = [np.array([exact_cost(d, [1], 0.5, 1, 9, 0, q) for q in batch]) for d in rate]
    load, best = [d * (0.035 + 0.5 / batch) for d in rate], np.inf
    for j, k in itertools.product(range(2), repeat=2):
        peak = (np.add if j == k else np.maximum).outer(*load)
        making = rate[0] * unit_cost[0, j] + rate[1] * unit_cost[1, k] + j + 2 * k
        best = min(best, making + np.add.outer(*stock)[peak <= 0.9].min(initial=np.inf))
    rules = Model(sourcing="single", max_utilisation=0.9)
    assert 0.9 * best < batch_bound(net, rules) <= best
    assert batch_bound(replace(net, min_share=np.array([1.0, 0, 1, 0])), rules) > 3 * best


def test_a_fill_rate_target_costs_about_what_the_economic_order_quantity_does():
    net = network([50], holding_cost=1, fill_rate=0.9, by_pair={"setup_cost": 81})
    best = 81 * 50 / 100 + np.arange(91).sum() / 100  # a batch of 100, with positions from -9 to 90
    assert 0.99 * best < batch_bound(net, Model()) <= best
    assert batch_bound(replace(net, max_cover=1.0), Model()) < 1e-6
    assert batch_bound(replace(net, to_order=np.ones(1, bool)), Model()) < 1e-6


@pytest.mark.parametrize("weight", ["units", "value", "lines"])
@pytest.mark.parametrize("floor", [0, 0.85])
def test_an_overall_target_is_bounded_below_its_enumerated_optimum(weight, floor):
    size, holding, value = np.array([1, 3]), np.array([1, 4]), np.array([3e-6, 1e-6])
    given = {"holding_cost": holding[:, None], "fill_rate": 0.9, "order_sizes": [[1], [3]]}
    net = network(20 * size, 1, value[:, None], by_pair={"setup_cost": 30}, **given)
    lines, level = np.array([(n, s) for n in range(1, 50) for s in range(n // 2, n + 1)]).T
    fill = level / lines
    kept = fill >= floor
    cost = [(600 / lines + h * level * (level + 1) / 2 / lines)[kept] for h in holding * size]
    counts = {"units": size, "value": size * value, "lines": np.ones(2)}[weight]
    met = np.add.outer(*(w * (fill[kept] - 0.9) for w in counts / counts.sum())) >= -1e-12
    best = np.add.outer(*cost)[met].min()
    rules = Model(service="overall", service_weight=weight)
    assert 0.97 * best < batch_bound(replace(net, min_fill_rate=floor), rules) <= best


def test_the_least_demanding_class_sets_the_stock_cost():
    def bound(b, **changes):
        net = network([6], holding_cost=1, backorder_cost=b, by_pair={"setup_cost": 40})
        return batch_bound(replace(net, **changes), Model(classes="rationing"))

    rate, own, costs = np.array([2.0, 4]), np.ones(2, bool), np.array([50.0, 2])
    classes = Customers(np.zeros(2, np.intp), ("key", "rest"), rate, own, costs, np.zeros(2))
    assert bound(9, customers=classes) == approx(bound(2))
    assert bound(2) < bound(9)


def simulate(net, model, shares, batch, rng, horizon=4000.0):
    """Return the plants' loads, the jobs of each pair, and each stock point's path."""
    jobs, points, review = [], [], model.review_days
    for i, sizes in enumerate(net.lots.samples):
        scv, gap = net.arrival_scv[i], sizes.mean() / net.demand_rate[i]
        time = np.cumsum(rng.gamma(1 / scv, scv * gap, int(1.3 * horizon / gap)))
        time = time[time < horizon]
        size, pairs = rng.choice(sizes, len(time)), np.flatnonzero(net.product == i)
        routed = rng.choice(pairs, len(time), p=shares[pairs])
        central = model.stock == "central"
        for mine in [routed >= 0] if central else [routed == p for p in np.unique(routed)]:
            pair, at, units = routed[mine], time[mine], size[mine]
            due = np.diff(np.cumsum(units) // batch[pair[0]], prepend=0) * batch[pair[0]]
            release = np.ceil(at / review) * review if review else at
            when, first, group = np.unique(release, return_index=True, return_inverse=True)
            job = np.column_stack([when, np.bincount(group, due), pair[first]])
            job = job[job[:, 1] > 0]
            jobs.append(np.column_stack([job, np.full(len(job), len(points))]))
            points.append((pair[0], at, units))
    jobs = rng.permutation(np.vstack(jobs))
    release, made, pair, point = jobs[np.argsort(jobs[:, 0], kind="stable")].T
    pair = pair.astype(int)
    work = net.setup_time[pair] + made * net.process_time[pair] * rng.exponential(size=len(pair))
    free, receipt = np.zeros(len(net.facilities)), net.transit_time[pair].copy()
    for n, plant in enumerate(net.facility[pair]):
        free[plant] = max(free[plant], release[n]) + work[n]
        receipt[n] += free[plant]
    paths = []
    for k, (own, at, units) in enumerate(points):
        time = np.concatenate([at, receipt[point == k]])
        order = np.argsort(time, kind="stable")
        change = np.concatenate([units, -made[point == k]])[order]
        lasts = np.diff(np.minimum(time[order], horizon), append=horizon) / horizon
        paths.append((own, np.cumsum(change), lasts, np.maximum(change, 0)))
    load = np.bincount(net.facility[pair], work) / horizon
    return load, np.bincount(pair, minlength=len(shares)) / horizon, paths


def least_stock_cost(net, pair, short, lasts, ordered):
    """The cost of a path at its best level, which may be fractional."""
    h, b, target = (getattr(net.factory, k)[pair] for k in vars(net.factory))

    def surplus(level):
        return np.clip(level - short + ordered, 0, ordered).sum() / ordered.sum() - target

    if target:
        level = optimize.brentq(surplus, -1, short.max() + 1)
    else:
        level = np.quantile(short, b / (h + b), weights=lasts, method="inverted_cdf")
    return lasts @ np.maximum(h * (level - short), b * (short - level))


@pytest.mark.parametrize("seed", range(32))
def test_no_simulated_policy_beats_the_bound(seed):
    rng = np.random.default_rng(seed)
    targets, review, central, split = (seed >> bit & 1 for bit in range(4))
    sizes = [[[1], [3], [0.5, 1.25, 4], [1, 1, 2, 12]][k] for k in rng.integers(4, size=2)]
    rate = rng.uniform(1, 3, 2) * [np.mean(q) for q in sizes]
    terms = {"setup_cost": rng.uniform(5, 80, (2, 1)), "setup_time": rng.uniform(0, 0.3, (2, 2))}
    terms["transit_time"] = rng.choice([0, 0, 1.5], (2, 2))
    service = {"fill_rate": rng.uniform(0.6, 0.98)} if targets else {"backorder_cost": 6}
    given = {"holding_cost": 1, "order_sizes": sizes, "arrival_scv": rng.choice([0.1, 1, 1, 3], 2)}
    net = network(rate, 2, 0, rng.choice([0.002, 0.1]) / rate[:, None], terms, **given, **service)
    shares = np.array([0.3, 0.7, 0.9, 0.1] if split else [1, 0, 0, 1])
    rules = Model(
        sourcing="split" if split else "single",
        stock="central" if central else "factory",
        review_days=review * rng.choice([1, 7]),
    )
    costs = []
    for factor in (0.1, 0.7, 1, 1.4):
        flow = net.flow if central else net.flow * shares
        batch = np.maximum(np.ceil(factor * np.sqrt(2 * net.setup_cost * flow)), 1)
        load, jobs, paths = simulate(net, rules, shares, batch, rng)
        if load.max() <= rules.max_utilisation:
            costs.append(jobs @ net.setup_cost + sum(least_stock_cost(net, *p) for p in paths))
    # Splitting is a poor policy here, so only the others show how tight the bound is.
    assert (0.1 if split else 0.5) * min(costs) < batch_bound(net, rules) < 1.01 * min(costs)


@pytest.mark.parametrize("scv", [0.05, 1, 4])
@pytest.mark.parametrize("review", [0, 1, 7])
@pytest.mark.parametrize("service", [{"fill_rate": 0.9}, {"backorder_cost": 5}])
def test_the_limits_hold_at_each_simulated_job_size_and_share(scv, review, service):
    rng, rules = np.random.default_rng(0), Model(review_days=review)
    for sizes, batch in itertools.product([[2], [1, 1, 9]], [1, 4, 30]):
        given = {"holding_cost": 1, "order_sizes": [sizes], "arrival_scv": scv, **service}
        net, shares = network([6], 2, **given), np.array([0.25, 0.75])
        _, jobs, paths = simulate(net, rules, shares, np.full(2, batch), rng)
        job = np.array([path[3].sum() for path in paths])[:, None] / 4000 / jobs[:, None]
        stock = BatchStock(net, rules)
        (square, linear), scale, fill = (
            stock.holding_cost(0.97 * job),
            stock.scale(job),
            stock.target[0],
        )
        limit = (
            stock.cost_with_backorders(0.97 * job, scale) + (square * fill - linear) * fill * scale
        )
        assert np.all(shares * limit[:, 0] <= [least_stock_cost(net, *p) + 1e-6 for p in paths])


def test_the_prices_reach_the_optimum_of_a_linear_programme():
    rng = np.random.default_rng(0)
    cost, use = stats.uniform(1, 9).rvs(30, rng), rng.uniform(0, 1, (4, 30))
    need = 0.6 * use.sum(axis=1)

    def dual(prices):
        taken = cost < prices @ use
        return cost @ taken + prices @ (need - use @ taken), need - use @ taken

    optimum = optimize.linprog(cost, -use, -need, bounds=(0, 1)).fun
    assert dual(best_prices(dual, 4))[0] == approx(optimum, rel=1e-5)


def test_free_stock_leaves_production_cost_and_an_overload_ends_the_search():
    net = network([2], 1, 3, 0.1, {"setup_time": 5}, holding_cost=0, backorder_cost=1)
    assert batch_bound(net, Model()) == approx(6)
    assert 1e6 < batch_bound(net, Model(max_utilisation=0.1)) < np.inf
