"""Monthly policies operated in turn, against a case by hand and a plain simulation."""

import heapq
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from basestock import network_from_arrays
from basestock.solvers.problem.network import Lines
from basestock.solvers.problem.policy import Policy
from basestock.solvers.simulation.rolling.operation import operate_months

from networks import classed


def policy(net, central, routes, levels, reserves=None):
    """`routes` lists (customer, pair, share). A place is a product if central, or else a pair.

    `levels` is by place. `reserves` is by (place, customer), and gives the priorities too.
    """
    customer, pair, share = map(np.array, zip(*sorted(routes), strict=True))
    place = net.product[pair] if central else pair
    places, first = np.unique(place, return_index=True)
    classes = sorted(set(zip(place, customer, strict=True)))
    reserve = np.array([(reserves or {}).get(key, 0) for key in classes], float)
    return Policy(
        route_customer=customer,
        route_pair=pair,
        route_share=share.astype(float),
        route_class=np.array([classes.index(key) for key in zip(place, customer, strict=True)]),
        class_point=np.searchsorted(places, [at for at, _ in classes]),
        class_customer=np.array([who for _, who in classes]),
        priority=reserve.astype(int),
        reserve=reserve,
        point_pair=pair[first],
        level=np.array([levels[at] for at in places], float),
        central=central,
    )


def one_product(plants=1, transit=0.0, scv=0):
    """Every plant takes one day for a unit."""
    net = network_from_arrays(
        demand_rate=[0.1],
        production_rate=[1] * plants,
        unit_cost=[[1] * plants],
        holding_cost=1,
        fill_rate=0.9,
        process_scv=scv,
    )
    return replace(net, transit_time=np.full(plants, transit))


def run(net, policies, *lines):
    """Months have ten days, and each line is (day, units) for the first customer."""
    time, units = np.array(lines, float).reshape(-1, 2).T
    orders = Lines(time, np.zeros(len(time), np.intp), units)
    return operate_months(net, orders, 10.0 * np.arange(len(policies) + 1), policies, [0])


def totals(months, name):
    return [getattr(month, name).sum() for month in months]


def test_three_months_by_hand():
    """The level goes from 4 to 7 to 2, and a job reaches stock a day after it is made.

    Day 8: 6 are ordered and 4 served. Their job is made on day 14 and arrives on day 15.
    Day 10: the raise of 3 queues behind it, is made on day 17 and arrives on day 18.
    Day 16: 5 are ordered and 4 served. Their job starts on day 17 and arrives on day 23.
    Day 25: 6 are ordered and served from the 7 on hand. Only 1 is replaced, on day 27.
    """
    net = one_product(transit=1.0)
    policies = [policy(net, True, [(0, 0, 1)], [level]) for level in (4, 7, 2)]
    months = run(net, policies, (8, 6), (16, 5), (25, 6))
    assert totals(months, "served") == [4, 4, 6]
    assert totals(months, "released") == [6, 3 + 5, 1]
    assert totals(months, "held") == [4 * 8, 4 * 1 + 2 * 2, 2 * 3 + 7 * 2 + 1 * 2 + 2 * 3]
    assert totals(months, "waited") == [2 * 2, 2 * 5 + 1 * 2, 0]
    assert [month.in_plant for month in months] == [6 * 6, 3 * 7 + 5 * 6, 1]


def test_stock_and_open_jobs_follow_a_product_to_its_new_plant():
    """The old plant leaves 1 on hand and 4 on order, so a level of 5 needs no new job."""
    net = one_product(plants=2)
    policies = [policy(net, False, [(0, plant, 1)], [5, 5]) for plant in (0, 1)]
    months = run(net, policies, (9, 4), (14, 5))
    assert totals(months, "served") == [4, 5]
    assert totals(months, "released") == [4, 5]
    assert months[1].held == approx([1 * 3 + 5 * 1 + 5 * 1])


def test_spare_stock_tops_up_other_plants_and_the_rest_goes_where_most_is_sold():
    net = one_product(plants=3)
    before = policy(net, False, [(0, 0, 0.8), (0, 1, 0.1), (0, 2, 0.1)], [20, 1, 1])
    after = policy(net, False, [(0, 0, 0.1), (0, 1, 0.2), (0, 2, 0.7)], [2, 4, 6])
    month = run(net, [before, after])[1]
    assert list(month.closing.on_hand) == [2, 4, 16]
    assert month.released.sum() == 0


def test_shares_and_random_processing_times_give_the_known_fill_rate():
    """Each plant is an M/M/1 queue with load ρ, at which a level s serves 1 − ρ^s at once."""
    net, rng = one_product(plants=2, scv=1), np.random.default_rng(0)
    time = np.sort(rng.uniform(0, 200_000, 160_000))
    lines = Lines(time, np.zeros(len(time), np.intp), np.ones(len(time)))
    same = policy(net, False, [(0, 0, 0.75), (0, 1, 0.25)], [3, 1])
    months = operate_months(net, lines, np.linspace(0, 200_000, 51), [same] * 50, [1])
    ordered, served = (sum(getattr(m, name) for m in months) for name in ("ordered", "served"))
    assert ordered / len(time) == approx([0.75, 0.25], abs=0.005)
    assert served / ordered == approx([1 - 0.6**3, 1 - 0.2], abs=0.01)


def plain_simulation(net, lines, edges, plans, review=0):
    """Step from event to event. A plan is (pair by product, level by product, reserve by customer).

    With batches, a plan also has the batch by product.
    A product has one plant in a month, so its stock is all in one place under either kind of stock.
    Returns the units served, held and waited for by month and customer or product, and those made.
    Last come the jobs, by month and pair.
    """
    product_of, shape = net.customers.product, (len(plans), len(net.customers.product))
    served, waited = np.zeros(shape), np.zeros(shape)
    held, made = np.zeros((len(plans), len(net.products))), np.zeros((len(plans), len(net.product)))
    on_hand, position = np.array(plans[0][1], float), np.array(plans[0][1], float)
    free, waiting, clock, month = np.zeros(len(net.facilities)), [], 0.0, 0
    events = [(time, 0, "month", k, 0) for k, time in enumerate(edges)]
    events += [
        (time, 1, "line", customer, units)
        for time, customer, units in zip(lines.time, lines.customer, lines.quantity, strict=True)
    ]
    if review:
        events += [(time, 1.5, "release", 0, 0) for time in np.arange(0, edges[-1], review)]
    heapq.heapify(events)
    jobs = np.zeros_like(made)

    def replenish(product):
        pair, units = plans[month][0][product], plans[month][1][product] - position[product]
        if len(plans[month]) > 3:
            batch, units = plans[month][3][product], 0
            while position[product] + units <= plans[month][1][product] - batch:
                units += batch
        if units > 0 and (kind == "release" or not review):
            plant = net.facility[pair]
            duration = net.setup_time[pair] + units * net.process_time[pair]
            free[plant] = max(free[plant], clock) + duration
            jobs[month, pair] += 1
            heapq.heappush(events, (free[plant] + net.transit_time[pair], 2, "job", product, units))
            position[product] += units
            made[month, pair] += units

    while True:
        time, _, kind, which, units = heapq.heappop(events)
        held[month] += on_hand * (time - clock)
        for _, customer, owed in waiting:
            waited[month, customer] += owed * (time - clock)
        clock = time
        if kind == "month":
            if which == len(plans):
                return served, held, waited, made, jobs
            month = which
        if kind in ("month", "release"):
            for product in range(len(net.products)):
                replenish(product)
        elif kind == "job":
            on_hand[which] += units
        else:
            waiting.append([time, which, units])
            position[product_of[which]] -= units
            replenish(product_of[which])
        reserve = plans[month][2]
        for line in sorted(waiting, key=lambda line: (reserve[line[1]], line[0])):
            since, customer, owed = line
            taken = np.clip(on_hand[product_of[customer]] - reserve[customer], 0, owed)
            on_hand[product_of[customer]] -= taken
            line[2] -= taken
            served[month, customer] += taken * (since == time)
        waiting = [line for line in waiting if line[2] > 0]


@pytest.mark.parametrize("central", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_a_plain_simulation(central, seed):
    """Plants, levels, reserves and priorities all change each month, and some levels are 0."""
    rng = np.random.default_rng(seed)
    net = replace(
        classed(np.ones((3, 3)), [9, 5, 1], plants=(20, 20)),
        process_time=rng.uniform(0.05, 0.3, 6),
        process_scv=np.zeros(6),
        transit_time=rng.choice([0, 1.5, 14], 6),
    )
    edges = np.array([0, 10, 21, 30, 41, 50, 60.0])
    lines = Lines(
        np.sort(rng.uniform(0, 60, 150)), rng.integers(9, size=150), rng.integers(1, 7, 150) * 1.0
    )
    plans, policies = [], []
    for _ in edges[1:]:
        pair, level = 2 * np.arange(3) + rng.integers(2, size=3), rng.choice([0, 8, 20, 45], 3)
        reserve = rng.choice([0, 0, 2, 5], 9) * (level > 0).repeat(3)
        place = np.arange(3) if central else pair
        plans.append((pair, level, reserve))
        policies.append(
            policy(
                net,
                central,
                [(customer, pair[customer // 3], 1) for customer in range(9)],
                dict(zip(place, level, strict=True)),
                {(place[customer // 3], customer): reserve[customer] for customer in range(9)},
            )
        )
    served, held, waited, made, _ = plain_simulation(net, lines, edges, plans)
    months = operate_months(net, lines, edges, policies, [0])
    assert 0.1 < served.sum() / lines.quantity.sum() < 0.9
    assert np.array([month.served for month in months]) == approx(served)
    assert np.array([month.held for month in months]) == approx(held, abs=1e-9)
    assert np.array([month.waited for month in months]) == approx(waited, abs=1e-9)
    for month, used, expected in zip(months, policies, made, strict=True):
        assert np.bincount(used.route_pair, month.released, 6) == approx(expected)


@pytest.mark.parametrize("central", [True, False])
@pytest.mark.parametrize("review", [0, 1, 3.5, 7, 15])
def test_it_agrees_with_a_plain_simulation_of_batches(central, review):
    """Batches and reorder points change each month, and some releases fall on a month's edge.

    A plant has one product in a month, so the random order within a release makes no difference.
    The first month's batches are 1, so that it starts with its levels on hand.
    """
    rng = np.random.default_rng(int(2 * review))
    net = replace(
        classed(np.ones((3, 3)), [9, 5, 1], plants=(20, 20, 20)),
        process_time=rng.uniform(0.05, 0.2, 9),
        process_scv=np.zeros(9),
        setup_time=rng.uniform(0, 1, 9),
        transit_time=rng.choice([0, 1.5, 6], 9),
    )
    edges = np.array([0, 10, 21, 30, 41, 50, 60.0])
    lines = Lines(
        np.sort(rng.uniform(0, 60, 150)), rng.integers(9, size=150), rng.integers(1, 9, 150) * 1.0
    )
    plans, policies = [], []
    for month in range(6):
        pair = 3 * np.arange(3) + rng.permutation(3)
        batch = rng.choice([2.5, 4, 11, 30], 3) if month else np.ones(3)
        level, reserve = rng.choice([-1, 8, 20, 45], 3) + batch, rng.choice([0, 0, 2, 5], 9)
        place = np.arange(3) if central else pair
        plans.append((pair, level, reserve, batch))
        routes = [(customer, pair[customer // 3], 1) for customer in range(9)]
        reserves = {(place[customer // 3], customer): reserve[customer] for customer in range(9)}
        stocked = policy(net, central, routes, dict(zip(place, level, strict=True)), reserves)
        policies.append(replace(stocked, batch=batch, review=review))
    served, held, waited, made, jobs = plain_simulation(net, lines, edges, plans, review)
    months = operate_months(net, lines, edges, policies, [0])
    assert 0.05 < served.sum() / lines.quantity.sum() < 0.95
    assert np.array([month.served for month in months]) == approx(served)
    assert np.array([month.held for month in months]) == approx(held, abs=1e-9)
    assert np.array([month.waited for month in months]) == approx(waited, abs=1e-9)
    for month, used, units, count in zip(months, policies, made, jobs, strict=True):
        assert np.bincount(used.route_pair, month.released, 9) == approx(units)
        assert np.bincount(used.route_pair, month.jobs, 9) == approx(count)


def test_a_weekly_release_across_months_has_the_exact_cost():
    """With no queue, the units on order are Poisson over the transit time and part of a week."""
    net = replace(one_product(transit=3.0), process_time=np.array([1e-9]))
    weekly = replace(policy(net, True, [(0, 0, 1)], [20]), batch=np.ones(1), review=7.0)
    time = np.sort(np.random.default_rng(0).uniform(0, 150_000, 300_000))
    lines = Lines(time, np.zeros(len(time), np.intp), np.ones(len(time)))
    months = operate_months(net, lines, np.linspace(0, 150_000, 101), [weekly] * 100, [0])
    cost = sum(totals(months, "held")) + 9 * sum(totals(months, "waited"))
    assert cost / 150_000 == approx(10.149, rel=0.01)


def test_the_first_month_starts_anywhere_in_the_cycle():
    net, none = one_product(), Lines(np.zeros(0), np.zeros(0, np.intp), np.zeros(0))
    batched = [replace(policy(net, True, [(0, 0, 1)], [9]), batch=np.array([4.0]))]
    runs = [operate_months(net, none, np.array([0, 1.0]), batched, [seed]) for seed in range(40)]
    assert {months[0].closing.on_hand[0] for months in runs} == {6, 7, 8, 9}


def test_no_unit_is_lost_when_classes_and_shares_move_between_plants():
    net = classed(np.ones((2, 2)), [9, 1], plants=(4, 4, 4))
    rng, policies = np.random.default_rng(0), []
    for _ in range(30):
        routes = [
            (customer, 3 * (customer // 2) + plant, share)
            for customer in range(4)
            for plant, share in zip(
                rng.permutation(3), [[1], [0.7, 0.3]][rng.integers(2)], strict=False
            )
        ]
        policies.append(policy(net, False, routes, rng.integers(0, 12, 6)))
    lines = Lines(np.sort(rng.uniform(0, 300, 600)), rng.integers(4, size=600), np.full(600, 3.0))
    months = operate_months(net, lines, 10.0 * np.arange(31), policies, [0])
    expected = np.bincount(net.product[policies[0].point_pair], policies[0].level)
    for month, used in zip(months, policies, strict=True):
        expected += np.bincount(net.product[used.route_pair], month.released - month.ordered)
        position = month.closing.position(used)
        assert np.bincount(net.product[used.point_pair], position) == approx(expected)
        assert (position >= used.level).all()
        assert (month.closing.on_hand >= 0).all()
    assert any(len(month.closing.waiting_class) for month in months)
