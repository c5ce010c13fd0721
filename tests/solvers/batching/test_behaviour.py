"""Plans with batches behave as a planner would expect."""

import re
from dataclasses import replace

import numpy as np
import pytest
from batch_plans import batches, random_works, reorder_points, shares, solved, works
from pytest import approx

from basestock.errors import InfeasibleError

long = pytest.mark.long


@long
def test_longer_changeovers_give_larger_batches():
    plans = [solved(works([2, 3, 5], [16], setup_time=time)) for time in (0.02, 0.2, 1, 4)]
    assert (np.diff([batches(found) for found in plans], axis=0) > 0).all()
    assert (np.diff([found.plan.total_cost for found in plans]) > 0).all()


def test_eight_products_fill_most_of_the_idle_time_with_changeovers():
    found = solved(works([7.5] * 8, [100], setup_time=0.25))
    assert 0.88 < found.plan.performance.utilisation[0] <= 0.98


@long
def test_long_changeovers_keep_each_product_at_one_plant():
    net = works([4, 3, 3, 2], [10, 10], setup_time=2)
    assert set(shares(net, solved(net))) == {0, 1}


@long
@pytest.mark.parametrize("stock", ["factory", "central"])
def test_a_product_that_fits_no_plant_is_split_despite_long_changeovers(stock):
    net = works([12], [10, 10], setup_time=2)
    assert shares(net, solved(net, stock=stock)) == approx([0.5, 0.5], abs=0.1)
    with pytest.raises(InfeasibleError):
        solved(net, stock=stock, sourcing="single")


@pytest.mark.parametrize(
    ("multiples", "least", "common"),
    [
        ([4, 6], [0, 30], 12),
        pytest.param([0.4, 0.5], [0, 0], 2, marks=long),
        pytest.param([0, 2.5], [41, 0], 2.5, marks=long),
    ],
)
def test_a_warehouse_has_a_batch_that_suits_all_its_plants(multiples, least, common):
    net = works([12], [10, 10], setup_time=0.2, batch_multiple=[multiples], min_batch=[least])
    found = solved(net, stock="central")
    assert shares(net, found).all()
    assert batches(found) % common == 0
    assert batches(found) >= max(least)


def test_the_limits_of_a_plant_that_is_not_used_do_not_count():
    terms = {"unit_cost": [[1, 50]], "min_batch": [[0, 500]], "batch_multiple": [[3, 7]]}
    net = works([2], [1e9, 1e9], setup_cost=8, **terms)
    assert batches(solved(net, stock="central")) == 6


@pytest.mark.parametrize("review", [0, pytest.param(1, marks=long)])
def test_changeovers_that_do_not_fit_name_the_plant_and_batches_that_would(review):
    data = {
        "setup_time": 1,
        "eligible": [[1, 0], [1, 0], [0, 1]],
        "order_sizes": [[1], [2, 5], [1]],
    }
    net = works([30, 50, 1], [100, 100], **data)
    with pytest.raises(InfeasibleError, match="No feasible plan exists") as caught:
        solved(replace(net, max_cover=4.0), review_days=review)
    error = caught.value
    assert (error.exit_status, error.facilities, error.products) == (3, ("F1",), ("P1", "P2"))

    named = dict(re.findall(r"(P\d): (\d+)", str(error)))
    needed = np.array([named["P1"], named["P2"], 1], float)
    assert 0.97 < 0.8 + 30 / needed[0] + 50 / needed[1] <= 0.98
    found = solved(replace(net, max_cover=4.0, min_batch=needed), review_days=review)
    assert list(batches(found)[:2]) == list(needed[:2])


@long
@pytest.mark.parametrize("sourcing", ["split", "single"])
@pytest.mark.parametrize("seed", range(3))
def test_the_one_allocation_that_leaves_time_for_changeovers_is_found(sourcing, seed):
    """Each product is made to order, and changes over quickly only at its dearest plant."""
    quick = np.eye(3)[np.random.default_rng(seed).permutation(6) % 3]
    net = works([1] * 6, [10] * 3, setup_time=0.45 - 0.3 * quick, unit_cost=1 + 99 * quick)
    found = solved(net, make_to_order=True, max_utilisation=0.501, sourcing=sourcing)
    assert shares(net, found) == approx(quick.ravel(), abs=0.02)
    assert (reorder_points(found) == -1).all()


@long
@pytest.mark.parametrize("stock", ["factory", "central"])
def test_a_split_is_found_where_only_it_leaves_time_for_changeovers(stock):
    """Running alone would fit the first plant. With changeovers it may take 28% to 32%."""
    net = works([1], [100, 2], setup_time=[[2.49, 0.61]], unit_cost=[[1, 2]])
    found = solved(net, make_to_order=True, max_utilisation=0.8, stock=stock)
    assert 0.279 < shares(net, found)[0] <= 0.32


@long
def test_the_same_seed_gives_the_same_plan():
    first, second = (solved(random_works(1), stock="central", review_days=1) for _ in range(2))
    assert first.plan.total_cost == second.plan.total_cost
    for name, values in vars(first.plan.policy).items():
        assert np.array_equal(values, getattr(second.plan.policy, name))


@long
@pytest.mark.parametrize("review", [0, 7])
def test_the_time_unit_changes_nothing(review):
    def planned(unit, days):
        rates = {"holding_cost": np.array([0.1, 0.2, 0.4]) * days, "backorder_cost": 4 * days}
        times = {"setup_time": 0.3 / days, "transit_time": np.array([[1, 2]]) / days}
        costs = {"setup_cost": 6, "unit_cost": [[1, 1.2], [1.1, 1], [1, 1]], "time_unit": unit}
        net = works(np.array([9, 5, 2]) * days, np.array([14, 11]) * days, **rates | times | costs)
        found = solved(net, review_days=review)
        return (
            shares(net, found),
            batches(found),
            found.plan.policy.level,
            found.plan.total_cost / days,
        )

    daily = planned("day", 1)
    for other in (planned("hour", 1 / 24), planned("week", 7)):
        for found, wanted in zip(other, daily, strict=True):
            assert found == approx(wanted, rel=0.02)
