"""The plans of past months are made without hindsight."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from basestock.solvers.history.caution import DEFAULT_CAUTION
from basestock.solvers.history.drafts import make_drafts
from basestock.solvers.history.past import Past
from basestock.solvers.history.trials import run_trials
from basestock.solvers.problem.settings import Model

from businesses import business, network


def drafts_of(tables, model):
    past = Past(network(tables, as_of="2025-12-31"), 0)
    return past, make_drafts(past, model, DEFAULT_CAUTION)


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(Model(stock="central"), id="each", marks=pytest.mark.long),
        pytest.param(Model(service="overall", service_weight="lines"), id="lines"),
    ],
)
def test_no_draft_depends_on_the_lines_of_its_own_month_or_later(model):
    tables = business(months=6)
    tables["facilities"] = tables["facilities"].assign(scv=0.5, transit_time=[2, 0, 1])
    orders = tables["orders"]
    later = orders["date"] >= "2025-12-01"
    factor = np.where(orders["product"] < "P004", 12, 0.5)
    other = orders.assign(quantity=orders["quantity"] * np.where(later, factor, 1))
    other = other[~later | (other.index % 3 > 0)]
    first, second = (drafts_of(tables | {"orders": o}, model)[1] for o in (orders, other))

    assert [draft.outlook.origin for draft in first] == [3, 4, 5, 6]
    for one, two in zip(first[:-1], second[:-1], strict=True):
        assert one.stocking.shares == approx(two.stocking.shares, abs=1e-6)
        assert one.stocking.levels(1) == approx(two.stocking.levels(1))
        assert one.ahead.stock == approx(two.ahead.stock)
    assert first[-1].stocking.levels(1).sum() != approx(second[-1].stocking.levels(1).sum(), 0.1)


def test_a_trial_counts_the_products_that_were_known_and_gains_from_more_stock():
    tables = business(months=6)
    orders = tables["orders"]
    orders = orders[(orders["product"] != "P001") | (orders["date"] >= "2025-11-01")]
    past, drafts = drafts_of(tables | {"orders": orders}, Model(stock="central"))
    trials = run_trials(past, drafts[:-1], True, replace(DEFAULT_CAUTION, tested_months=2))

    known = orders[(orders["product"] != "P001") | (orders["date"] >= "2025-12-01")]
    assert list(trials.month) == [4, 5]
    assert trials.units == approx(known.groupby(known["date"].dt.month)["quantity"].sum()[-2:])
    assert (trials.achieved[:, -1] > trials.achieved[:, 0]).all()
