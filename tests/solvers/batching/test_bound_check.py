"""A cost below the bound with batches is a defect only if a fresh simulation confirms it."""

from dataclasses import replace

import pytest
from batch_plans import solved, works

from basestock.solvers.batching import bound_check, planner
from basestock.solvers.bounds.batches import batch_bound
from basestock.solvers.bounds.refutation import DEFECT
from basestock.solvers.problem.settings import Model

# With no queue the bound is within 1% of the best cost under either kind of service.
COSTS = {"holding_cost": 20, "backorder_cost": 150, "setup_cost": 100, "transit_time": 2}
TARGET = {"fill_rate": 0.9, "setup_cost": 2700}


@pytest.mark.parametrize("terms", [COSTS, TARGET])
def test_a_bound_that_is_too_high_is_reported_as_a_defect(terms, monkeypatch):
    for module in (planner, bound_check):
        monkeypatch.setattr(module, "batch_bound", lambda *given: 1.04 * batch_bound(*given))
    with pytest.warns(RuntimeWarning, match=DEFECT):
        found = solved(works([1.5], [1e9], **terms))
    assert (found.bound_refuted, found.lower_bound) == (True, 0)
    assert found.warnings[0].startswith(DEFECT)


@pytest.mark.parametrize("terms", [COSTS, TARGET])
def test_an_estimate_that_is_too_low_does_not_refute_a_tight_bound(terms, monkeypatch):
    def understated(*given, finish=planner.finish):
        formula, plan = finish(*given)
        figures = replace(plan.performance, inventory=0.9 * plan.performance.inventory)
        return formula, replace(plan, performance=figures)

    monkeypatch.setattr(planner, "finish", understated)
    found = solved(works([1.5], [1e9], **terms))
    assert (found.bound_refuted, found.lower_bound) == (False, 0)
    assert any("does not refute it" in warning for warning in found.warnings)


def test_a_plan_that_misses_its_target_does_not_refute_the_bound():
    plan = solved(works([1.5], [1e9], **TARGET)).plan
    net = works([1.5], [1e9], **TARGET | {"fill_rate": 0.99})
    terms = replace(plan.coefficients, target=net.factory.fill_rate)
    retrial = bound_check.simulate_afresh(net, Model(), replace(plan, coefficients=terms), 0)
    assert retrial.cost < 0.95 * batch_bound(net, Model())
    assert not retrial.refutes
