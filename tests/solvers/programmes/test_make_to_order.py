import numpy as np
import pandas as pd
import pytest
from pytest import approx

from basestock import network_from_arrays, solve, solve_workspace

import oracles
from networks import classed
from workspaces import SMALL, make_workspace


def one_product(rate, plants):
    network = network_from_arrays(
        demand_rate=[rate], production_rate=plants, unit_cost=2, holding_cost=1, backorder_cost=5
    )
    return solve(network, make_to_order=True, max_utilisation=1)


@pytest.mark.parametrize(("rate", "plants_used"), [(1.9, 1), (2.1, 2)])
def test_the_slow_plant_opens_at_the_corrected_threshold_22(rate, plants_used):
    assert len(one_product(rate, [4, 1]).allocation) == plants_used


def test_the_square_root_rule_21_is_found_and_proved():
    mu = np.array([9, 4, 1])
    plan = one_product(11, mu)
    flow = mu - np.sqrt(mu) * (mu.sum() - 11) / np.sqrt(mu).sum()
    assert plan.allocation["rate"].to_numpy() == approx(flow, abs=1e-4)
    assert plan.total_cost == approx(22 + 5 * (flow / (mu - flow)).sum())
    assert (plan.status, plan.holding_cost, plan.fill_rate) == ("optimal", 0, 0)


def test_unequal_backorder_costs_are_not_convex_and_are_searched():
    rate, mu, b = np.array([3, 4]), np.array([5, 4]), np.array([50, 2])
    flow = oracles.grid(2, 2, 200) * rate[:, None]
    flow = flow[(flow.sum(axis=1) < 0.98 * mu).all(axis=1)]
    best = (b[:, None] * flow / (mu - flow.sum(axis=1))[:, None]).sum(axis=(1, 2)).min()
    network = network_from_arrays(
        demand_rate=rate, production_rate=mu, unit_cost=0, holding_cost=1, backorder_cost=b
    )
    plan = solve(network, make_to_order=True)
    assert plan.lower_bound <= best
    assert plan.total_cost <= best * 1.0002


def test_one_product_made_to_order_holds_nothing_and_the_report_says_so(tmp_path):
    make_workspace(tmp_path, **SMALL, products="product,make_to_order\nA,no\nB,Yes\n")
    solve_workspace(tmp_path, overrides=["search.effort=0.1"])
    held = (
        pd.read_csv(tmp_path / "reports/current/stock.csv").groupby("product")["base_stock"].sum()
    )
    assert list(held > 0) == [True, False, True]
    assert "must wait to be made:</b> B." in (tmp_path / "reports/current/report.html").read_text()


def test_holding_may_be_free_where_nothing_is_held(tmp_path):
    make_workspace(tmp_path, **{**SMALL, "costs": SMALL["costs"].replace(",1,9", ",0,9")})
    assert solve_workspace(tmp_path, overrides=["model.make_to_order=true"])["status"] == "optimal"


def test_a_class_target_gives_way_to_the_products_backorder_cost():
    products = pd.DataFrame({"product": ["P0"], "backorder_cost": 3, "make_to_order": True})
    plan = solve(classed([[0.25, 0.25]], [0.99, 0.9], column="fill_rate", products=products))
    assert plan.total_cost == approx(3 * 0.5 / (1 - 0.5))
    assert any("targets do not apply" in warning for warning in plan.warnings)
