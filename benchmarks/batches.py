"""Plans with changeovers, batches and releases, judged by an independent simulation.

    python -m benchmarks.batches [grid] [practice] [size] [histories] [--only TEXT]

With `--only`, just the cases whose names contain the text are run, and the docs are left alone.
"""

import argparse
import itertools
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from basestock import network_from_arrays
from basestock.solvers.problem.layout import without_stock
from basestock.solvers.problem.settings import Model, Search
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.solve import solve
from basestock.tasks.studies.backtest.backtester import Backtester
from basestock.tasks.studies.backtest.baselines import PLAN
from basestock.tasks.studies.backtest.usual_batches import economic_batches
from basestock.tasks.studies.backtest.usual_practice import cheapest_under_cap
from benchmarks.batch_reference import Run, System, common_cycle, least_cost, search
from benchmarks.instances import instance, with_warehouse
from benchmarks.processes import solve_instance
from benchmarks.tables import PUBLIC_DATA, publish, run_parts

CHANGEOVER_HOURS = {"short": 1, "long": 6}
LINES_A_DAY = 20  # at each plant
SEARCH_LINES, JUDGING_LINES, SINGLE_MOVES = 250_000, 3_000_000, 200
USUAL_CAPS = (0.5, 0.7, 0.85, 0.95)
CHANGEOVER_SHARE, CYCLE_DAYS = 0.15, 28  # assumed for the real histories


@dataclass(frozen=True)
class Case:
    """A seeded case. Its products differ in demand, lots, costs, speed and changeover."""

    seed: int
    products: int
    load: float
    changeover: str
    orders: str
    review: int
    service: str
    plants: int = 1
    stock: str = "factory"

    def __str__(self):
        where = f"{self.plants} plants, {self.stock} stock, " * (self.plants > 1)
        return (
            f"{where}{self.products} products, load {self.load}, {self.changeover} changeovers, "
            f"{self.orders}, review {self.review}, {self.service}"
        )

    def network(self):
        """A unit costs only its premium above the cheapest plant, so all cost is avoidable."""
        rng, n = np.random.default_rng(self.seed), self.products
        lots = np.ones((n, 1))
        if self.orders == "lots":
            lots = np.ceil(rng.lognormal(rng.uniform(0.5, 2, (n, 1)), 0.7, (n, 200)))
        lines, lot = rng.lognormal(0, 0.8, n), lots.mean(axis=1)
        rate = lines / lines.sum() * LINES_A_DAY * self.plants * lot
        time = rng.lognormal(0, 0.4, n) / lot
        time *= self.load * self.plants / (rate @ time)
        setup = CHANGEOVER_HOURS[self.changeover] / 24 * rng.uniform(0.5, 1.5, (n, self.plants))
        holding = 0.1 * rng.lognormal(0, 0.6, n) / lot
        premium = rng.uniform(0, 2, (n, self.plants)) + np.arange(self.plants)
        service = {"backorder_cost": holding * rng.uniform(5, 30, n)}
        if self.service == "targets":
            service = {"fill_rate": rng.choice([0.9, 0.95, 0.98], n)}
        return network_from_arrays(
            demand_rate=rate,
            order_sizes=list(lots),
            process_time=np.tile(time[:, None], self.plants),
            process_scv=rng.choice([0, 0.25]),
            setup_time=setup,
            setup_cost=setup * rng.choice([0, 100, 300]),
            transit_time=rng.choice([0, 1, 3]),
            unit_cost=(premium - premium.min(axis=1, keepdims=True)) * 2 * holding[:, None],
            holding_cost=holding,
            **service,
        )

    def solve(self, net):
        model = Model(stock=self.stock, review_days=self.review)
        return solve(net, model, Search(), Monitor())


def one_plant_cases():
    """Every combination. Targets and backorder costs alternate along each of the five axes."""
    axes = (3, 12, 50), (0.4, 0.65, 0.85), ("short", "long"), ("units", "lots"), (0, 1, 7)
    for seed, chosen in enumerate(itertools.product(*map(enumerate, axes))):
        places, values = zip(*chosen, strict=True)
        yield Case(seed, *values, ("targets", "backorder costs")[sum(places) % 2])


def several_plant_cases():
    axes = ((3, 12), (5, 50)), (0.55, 0.75), ("short", "long"), ("factory", "central")
    for seed, ((plants, n), load, changeover, stock) in enumerate(itertools.product(*axes), 1000):
        review, service = (0, 1, 7)[seed % 3], ("targets", "backorder costs")[seed.bit_count() % 2]
        yield Case(seed, n, load, changeover, "lots", review, service, plants, stock)


def system_of(net, policy, review):
    """The reference's description of a policy's stock points, and its production cost."""
    points, pair = len(policy.level), policy.route_pair
    cell = policy.class_point[policy.route_class], net.facility[pair]

    def matrix(by_route):
        table = np.zeros((points, len(net.facilities)))
        table[cell] = by_route
        return table

    flow = matrix(policy.route_share * net.flow[pair])
    terms = net.process_time, net.setup_time, net.setup_cost, net.transit_time
    system = System(
        flow.sum(axis=1),
        [net.lots.samples[product] for product in net.product[policy.point_pair]],
        net.factory.holding_cost[policy.point_pair],
        net.factory.backorder_cost[policy.point_pair],
        flow / flow.sum(axis=1, keepdims=True),
        *(matrix(term[pair]) for term in terms),
        float(net.process_scv[0]),
        review,
    )
    return system, float((flow * matrix(net.unit_cost[pair])).sum())


def against_the_best(case, net, solution):
    """Search on one run, choose a finalist and its levels on a second, and compare on a third."""
    policy = solution.plan.policy
    system, _ = system_of(net, policy, case.review)
    longer = 3 if case.load > 0.8 else 1  # a nearly full plant's queue is slow to average out
    lengths = longer * np.array([SEARCH_LINES, JUDGING_LINES // 2, JUDGING_LINES])
    short, second, final = (Run(system, n, [case.seed, k]) for k, n in enumerate(lengths, 1))

    def goal(run):
        return run.curves(policy.batch).at(policy.level)[1] if case.service == "targets" else None

    cycle = common_cycle(system, 0.93)
    root = np.sqrt(system.rate * system.setup_time[:, 0] / system.holding)
    starts = policy.batch, cycle, root * np.mean(cycle / root)
    finalists = search(short, starts, goal(short), SINGLE_MOVES)
    best = min(finalists, key=partial(least_cost, second, goal=goal(second)))
    cost, fill = final.curves(policy.batch).at(policy.level)
    if case.service == "targets":
        least = final.curves(best).cost_of_service(fill)
    else:
        least = final.curves(best).at(second.curves(best).cheapest_levels())[0]
    missed = solution.plan.performance.fill_rate - fill
    row = {
        "excess": max(cost / least - 1, 0),  # the plan is itself a policy that was found
        "cost_error": abs(solution.plan.total_cost / cost - 1),
        "fill_error": abs(np.average(missed, weights=system.rate)),
        "product_error": abs(missed).max(),
        "bound": solution.lower_bound / cost,
    }
    print(case, *(f"{name} {value:.3f}" for name, value in row.items()), sep=" | ", flush=True)
    return {**vars(case), **row}


def usual_cost(case, net, cap, fill_rate):
    """The cost of usual practice under one cap, at this overall fill rate or else at its least.

    Each point's z is the normal quantile of its service level, plus one shift for all points, which
    is chosen with hindsight. The lead time is the true mean, plus the review period.
    """
    shares = cheapest_under_cap(net, net.demand_rate, cap)
    policy = replace(without_stock(net, shares, case.stock == "central"), review=case.review)
    s, production = system_of(net, policy, case.review)
    batch = economic_batches(net, policy, shares, net.demand_rate, s.holding, cap)
    curves = Run(s, JUDGING_LINES, [case.seed, 3]).curves(batch)
    lead = curves.in_plant + (s.chance * s.transit).sum(axis=1) + case.review
    spread = np.sqrt(lead * s.rate * [np.mean(x**2) / np.mean(x) for x in s.lots])
    service = s.backorder / (s.backorder + s.holding) + net.factory.fill_rate[policy.point_pair]
    costs, fills = [], []
    for shift in np.sinh(np.linspace(-4, 5, 900)):
        reorder_point = np.ceil(s.rate * lead + (ndtri(service) + shift) * spread)
        cost, fill = curves.at(np.maximum(reorder_point + batch, 0))
        costs.append(cost + production)
        fills.append(np.average(fill, weights=s.rate))
    return min(costs) if fill_rate is None else np.interp(fill_rate, fills, costs, right=np.inf)


def against_practice(case, net, solution):
    policy = solution.plan.policy
    system, production = system_of(net, policy, case.review)
    cost, fill = Run(system, JUDGING_LINES, [case.seed, 3]).curves(policy.batch).at(policy.level)
    achieved = np.average(fill, weights=system.rate) if case.service == "targets" else None
    usual = {cap: usual_cost(case, net, cap, achieved) for cap in USUAL_CAPS}
    row = {
        "saving": 1 - (cost + production) / usual[0.85],
        "at_best_cap": 1 - (cost + production) / min(usual.values()),
    }
    print(case, *(f"{name} {value:.3f}" for name, value in row.items()), sep=" | ", flush=True)
    return {**vars(case), **row, "name": str(case)}


def judge(case):
    solved = case, (net := case.network()), case.solve(net)
    return against_practice(*solved) | (against_the_best(*solved) if case.plants == 1 else {})


@cache
def judged(only):
    return measure(judge, [*one_plant_cases(), *several_plant_cases()], only)


def measure(work, cases, only):
    cases = [case for case in cases if only in str(case)]
    if not cases:
        raise SystemExit(f"no case has {only!r} in its name")
    with ProcessPoolExecutor(2) as pool:
        return pd.DataFrame(pool.map(work, cases))


def groups(table):
    """All the cases, and then those with each value on each axis."""
    yield "All", table
    labels = {
        "products": "{} products",
        "load": "Running load {}",
        "changeover": "Changeovers {}",
        "orders": "Orders in {}",
        "review": "`review_days` {}",
        "service": "With {}",
    }
    for axis, label in labels.items():
        for value, rows in table.groupby(axis, sort=False):
            yield label.format(value), rows


def report(name, header, rows, only):
    if only:
        print(pd.DataFrame(rows, columns=header).to_string(index=False))
    else:
        publish(f"batches-{name}", header, rows)


def grid(only):
    header = [
        *("Cases", "Number", "Cost above the best, mean", "Worst", "Error in cost, mean", "Worst"),
        *("Error in fill rate, worst (points)", "Of one product", "Bound over cost, mean", "Least"),
    ]
    rows = [
        [
            *(label, len(r), f"{r.excess.mean():.1%}", f"{r.excess.max():.1%}"),
            *(f"{r.cost_error.mean():.1%}", f"{r.cost_error.max():.1%}"),
            *(f"{100 * r.fill_error.max():.1f}", f"{100 * r.product_error.max():.1f}"),
            *(f"{r.bound.mean():.0%}", f"{r.bound.min():.0%}"),
        ]
        for label, r in groups(judged(only).query("plants == 1"))
    ]
    report("grid", header, rows, only)


def practice(only):
    table = judged(only)
    (_, one), *parts = groups(table[table.plants == 1])
    parts = [("One plant, all", one), *parts, ("Several plants", table[table.plants > 1])]
    lost = table[table.at_best_cap < 0]
    parts += [(f"Usual practice wins: {name}", rows) for name, rows in lost.groupby("name")]
    header = ["Cases", "Number", "Saving, mean", "Least", "With its best cap, mean", "Least"]
    rows = [
        [
            label,
            len(r),
            *(f"{x:.1%}" for c in (r.saving, r.at_best_cap) for x in (c.mean(), c.min())),
        ]
        for label, r in parts
        if len(r)
    ]
    report("practice", header, rows, only)


def size(only):
    """35 plants and 1,000 products at a running load of 0.7, with changeovers of 1 to 4 hours."""
    data = instance(35, 1000, 0.7)
    setup = np.random.default_rng(0).uniform(1, 4, data["unit_cost"].shape) / 24
    data |= {"setup_time": setup, "setup_cost": 2000 * setup}
    cases = {
        "Split sourcing": (data,),
        "Single sourcing": (data, "model.sourcing=single"),
        "Central stock, weekly release": (
            with_warehouse(data),
            *("model.stock=central", "model.review_days=7"),
        ),
    }
    rows = []
    for name in (name for name in cases if only in name):
        run = solve_instance(*cases[name])
        gaps = f"{run['gap']:.1%}", f"{run['avoidable_gap']:.1%}"
        rows.append([name, f"{run['seconds']:.0f}", f"{run['megabytes']:.0f}", *gaps])
    report("size", ["Case", "Seconds", "MB", "Gap", "Of avoidable"], rows, only)


def with_changeovers(source, folder):
    """Copy a history, and assume changeovers that suit making each product every four weeks.

    They would then take 15% of the plants' time, and the plants run faster to make up for it. The
    cost is that for which four weeks is the economic cycle of the median product.
    """
    raw = shutil.copytree(source, folder, copy_function=shutil.copyfile) / "data/raw"
    orders = pd.read_csv(next(raw.glob("orders.*")), parse_dates=["date"])
    costs, plants = pd.read_csv(raw / "costs.csv"), pd.read_csv(raw / "facilities.csv")
    age = (orders["date"].max() - orders["date"]).dt.days
    year = orders.assign(cycle=age // CYCLE_DAYS).query("cycle < 13 and quantity > 0")
    jobs = year.groupby("cycle")["product"].nunique().mean() / len(plants)
    value = year.groupby("product")["quantity"].sum() * costs.groupby("product")["unit_cost"].min()
    plants.assign(
        rate=plants["rate"] / (1 - CHANGEOVER_SHARE),
        setup_time=CHANGEOVER_SHARE * CYCLE_DAYS / jobs,
        setup_cost=0.25 / 365 * value.median() / (13 * CYCLE_DAYS) * CYCLE_DAYS**2 / 2,
    ).to_csv(raw / "facilities.csv", index=False)
    return folder


def backtest(name):
    with tempfile.TemporaryDirectory() as folder:
        workspace = with_changeovers(PUBLIC_DATA / "histories" / name, Path(folder, name))
        found = Backtester(workspace, ["model.review_days=7", "search.effort=0.1"]).compare()
    ours = found.totals.set_index("policy").loc[PLAN]
    promised, achieved = ours["promised"], ours["planned_fill_rate"]
    print(name, promised, achieved, ours["months_in_range"], ours["cost_ratio"], flush=True)
    return [
        *(name, int(ours["months"]), f"{promised:.1%}", f"{achieved:.1%}"),
        *(f"{100 * (achieved - promised):+.1f}", f"{ours['months_in_range']:.0%}"),
        "–" if np.isnan(ours["cost_ratio"]) else f"{ours['cost_ratio']:.2f}",
    ]


def histories(only):
    names = sorted(path.name for path in (PUBLIC_DATA / "histories").iterdir() if path.is_dir())
    header = [
        "History",
        "Months",
        "Promised",
        "Achieved",
        "Points",
        "Months in range",
        "Cost ratio",
    ]
    report("histories", header, measure(backtest, names, only).to_numpy().tolist(), only)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--only", default="", help="run the cases whose names contain this text")
    options = parser.parse_args()
    parts = grid, practice, size, histories
    run_parts({part.__name__: partial(part, options.only) for part in parts}, options.parts)
