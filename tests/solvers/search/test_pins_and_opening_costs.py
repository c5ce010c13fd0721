"""Pins and opening costs, against enumeration."""

import numpy as np
import pandas as pd
import pytest

from basestock import InfeasibleError, check_workspace, network_from_tables, solve
from benchmarks.instances import instance, with_warehouse
from benchmarks.stability import MONTHS, Company, replan_monthly

from oracles import grid, markov_costs, partitions
from sampling import sampled
from workspaces import SMALL, faults_of, make_workspace, places


def network(data, opening=None, today=None, pins=None):
    shape = data["unit_cost"].shape
    i, j = np.indices(shape).reshape(2, -1)
    costs = pd.DataFrame({"product": i, "facility": j})
    for column in ("unit_cost", "holding_cost", "backorder_cost"):
        costs[column] = np.broadcast_to(data[column].reshape(shape[0], -1), shape)[i, j]
    if opening is not None:
        costs["opening_cost"] = 10 * opening[i, j]
    return network_from_tables(
        costs=costs,
        demand=pd.DataFrame({"product": range(shape[0]), "rate": data["demand_rate"]}),
        facilities=pd.DataFrame({"facility": range(shape[1]), "rate": data["production_rate"]}),
        current=None
        if today is None
        else pd.DataFrame({"product": range(shape[0]), "facility": today}),
        pins=pins and pd.DataFrame(pins, columns=["product", "facility", "min_share", "max_share"]),
        params={"moves": {"payback_days": 10}},
    )


def shares_of(plan, shape):
    shares, rows = np.zeros(shape), plan.allocation
    shares[rows["product"].astype(int), rows["facility"].astype(int)] = rows["share"]
    return shares


@pytest.mark.parametrize("seed", sampled(range(6), quick=1))
@pytest.mark.parametrize("problem", ["DPP", "DAP", "DAP-C"])
def test_opening_costs_and_pins_give_the_best_plan_that_enumeration_finds(problem, seed):
    rng, single, central = np.random.default_rng(seed), problem == "DPP", problem == "DAP-C"
    shape = (6, 3) if single else (3, 2)
    data = instance(shape[1], shape[0], 0.6, seed)
    data = with_warehouse(data) if central else data
    opening, today = rng.uniform(0, 60, shape), rng.integers(shape[1], size=shape[0])
    low, high = (1, 1) if single else (0.25, 0.5)
    pins = [(0, 1, low, high), (1, 0, None, 0 if single else 0.75)] if seed % 3 else None
    trials = partitions(*shape) if single else grid(*shape, 24)
    if pins:
        kept = (
            (trials[:, 0, 1] >= low) & (trials[:, 0, 1] <= high) & (trials[:, 1, 0] <= pins[1][3])
        )
        trials = trials[kept]
    charged = opening * (np.arange(shape[1]) != today[:, None])

    def cost(shares):
        priced = {
            **data,
            **{
                k: data[k].reshape(shape[0], -1)[:, 0] if central else data[k]
                for k in ("holding_cost", "backorder_cost")
            },
        }
        return markov_costs(priced, shares, central, 0.98) + ((shares > 0) * charged).sum((1, 2))

    plan = solve(
        network(data, opening, today, pins),
        sourcing="single" if single else "split",
        stock="central" if central else "factory",
        effort=0.3,
    )
    best, shares = cost(trials).min(), shares_of(plan, shape)
    assert plan.total_cost == pytest.approx(cost(shares[None])[0])
    assert plan.opening_cost == pytest.approx(((shares > 0) * charged).sum())
    assert plan.lower_bound <= best * (1 + 1e-9)
    assert plan.total_cost <= best * (1 + (1e-9 if single else 2e-4))
    if pins:
        assert low - 1e-9 <= shares[0, 1] <= high + 1e-9


@pytest.mark.long
@pytest.mark.parametrize("stock", ["factory", "central"])
def test_fractional_pins_hold_in_a_larger_network_and_the_bound_counts_them(stock):
    data = with_warehouse(instance(6, 24, 0.8))
    dearest = data["unit_cost"].argmax(axis=1)
    pins = [(i, dearest[i], 0.3, None) for i in range(8)]
    free, pinned = (solve(network(data, pins=p), stock=stock, effort=0.2) for p in (None, pins))
    assert (shares_of(pinned, (24, 6))[range(8), dearest[:8]] >= 0.3 - 1e-9).all()
    assert free.total_cost < pinned.lower_bound <= pinned.total_cost


def test_pins_without_shares_confine_a_product():
    data = instance(3, 4, 0.5)
    data["unit_cost"][0, 0] = 1
    plan = solve(network(data, pins=[(0, 1, None, None), (0, 2, None, None)]), effort=0.2)
    assert shares_of(plan, (4, 3))[0, 0] == 0


def test_pins_that_cannot_be_kept_are_named():
    data = {
        **instance(2, 3, 0.9),
        "production_rate": np.array([10, 10]),
        "demand_rate": np.full(3, 6),
    }
    with pytest.raises(InfeasibleError, match="pins table limits '0', '1'"):
        solve(network(data, pins=[(0, 0, None, None), (1, 0, 0.9, None)]))
    with pytest.raises(InfeasibleError, match="pins of '2' need a split"):
        solve(network(data, pins=[(2, 0, 0.2, 0.6)]), sourcing="single")


@pytest.mark.parametrize(
    ("rows", "place"),
    sampled(
        [
            ("A,Nrth,,", (2, "facility", "Nrth")),
            ("Z,North,,", (2, "product", "Z")),
            ("C,North,10%,", (2, "facility", "North")),
            ("A,North,0.6,0.5", (2, "max_share", "0.5")),
            ("A,North,0.6,\nA,South,0.6,", (2, "min_share", "0.6")),
            ("B,South,,1\nC,South,,0.9", (3, "max_share", "0.9")),
            ("A,North,1.5,", (2, "min_share", "1.5")),
        ],
        quick=3,
    ),
)
def test_a_bad_pin_is_refused_by_row(tmp_path, rows, place):
    pins = f"product,facility,min_share,max_share\n{rows}\n"
    assert places(faults_of(make_workspace(tmp_path, **SMALL, pins=pins))) == {("pins.csv", *place)}


def test_opening_costs_need_a_baseline_and_a_blank_one_needs_a_default(tmp_path):
    costs = "product,facility,unit_cost,opening_cost\nA,North,1,5\nB,North,1,\nC,South,1,5\n"
    folder = make_workspace(tmp_path, **{**SMALL, "costs": costs, "current": None})
    assert places(faults_of(folder)) == {("costs.csv", 3, "opening_cost", "")}
    assert "no baseline" in check_workspace(folder, ["moves.opening_cost=0"])["warnings"][0]


@pytest.mark.long
def test_an_opening_cost_stills_noise_but_not_a_real_shift():
    company = Company.generate(plants=3, products=9, seed=1)
    loose, steady = (replan_monthly(company, share, "single") for share in (0, 0.1))
    assert steady.moves <= 0.1 * loose.moves
    assert steady.true_cost <= 1.005 * loose.true_cost
    assert loose.moves >= MONTHS / 2
    assert replan_monthly(company.shifted(), 0.1, "single").moves > steady.moves
