"""The explain step prices a plan with batches by that policy."""

import pytest
from pytest import approx

from basestock.params import load_params
from basestock.tasks.in_memory import estimate_workspace
from basestock.tasks.planning.explain import PARTS, explain
from basestock.tasks.planning.step import solve

from past_orders import QUICK, swinging
from workspaces import SMALL, make_workspace

pytestmark = pytest.mark.long
PLANTS = "facility,rate,setup_time,setup_cost\nNorth,14,4 h,20\nSouth,14,4 h,20\n"


def explained(folder, *overrides):
    params = load_params(folder, ["search.effort=0.05", *overrides])
    estimates = estimate_workspace(folder, params)
    solved = solve(estimates, params)
    return solved.notes.summary, explain(estimates, solved, params)


def test_a_move_costs_about_what_a_plan_with_that_pin_does(tmp_path):
    costs = SMALL["costs"].replace("A,South,11", "A,South,10.5")
    folder = make_workspace(tmp_path, **SMALL | {"facilities": PLANTS, "costs": costs})
    (folder / "data/raw/pins.csv").write_text("product,facility\nB,South\n")
    summary, found = explained(folder, "model.sourcing=single")
    reasons = found.tables["reasons"].set_index("product")
    assert list(reasons["held_by"]) == ["cost", "pinned", "only plant"]
    assert not found.notes.alarms

    (folder / "data/raw/pins.csv").write_text("product,facility\nB,South\nA,South\n")
    moved = explained(folder, "model.sourcing=single")[0]["total_cost"] - summary["total_cost"]
    assert reasons.loc["A", "extra_cost"] == approx(moved, rel=0.3)


def test_a_plan_from_history_is_explained_with_its_changeovers(tmp_path):
    folder = swinging(tmp_path / "plans", speed=1.3)
    plants = "facility,rate,setup_time\nA,400,3 h\nB,400,3 h\nC,400,3 h\n"
    (folder / "data/raw/facilities.csv").write_text(plants)
    summary, found = explained(folder, *QUICK, "model.review_days=7")
    reasons = found.tables["reasons"].query("held_by == 'cost'")
    assert summary["stock_method"] == "history"
    assert set(reasons["method"]) == {"approximate"}
    assert list(reasons[list(PARTS)].sum(axis=1)) == approx(list(reasons["extra_cost"]), abs=1e-6)
    assert found.tables["capacity"]["estimate"].max() > 0
