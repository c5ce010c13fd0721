"""Each kind of plan gets its own figures again with no search, and altered figures do not."""

from dataclasses import replace

import pytest
from audits import findings

from basestock.params import load_params
from basestock.solvers.history.caution import Caution
from basestock.tasks.auditing import formats
from basestock.tasks.auditing.findings import Audit, Findings
from basestock.tasks.auditing.plan_check import check_feasible
from basestock.tasks.auditing.pricing import check_figures
from basestock.tasks.auditing.recomputing import Recomputation
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.text_files import read_table, write_json, write_table
from basestock.tasks.steps import STEPS
from basestock.tasks.versions.record import Record

from past_orders import swinging
from sampling import sampled
from workspaces import SMALL, make_workspace

CLASSES = {
    "demand": "product,customer_class,rate\nA,gold,2\nA,rest,3\nB,gold,1\nB,rest,2\nC,rest,2\n",
    "classes": "customer_class,backorder_cost\ngold,60\nrest,3\n",
}
UNEVEN = {"facilities": "facility,rate,scv\nNorth,8,0.4\nSouth,6,2\n"}
TARGETS = {"costs": "product,facility,unit_cost\nA,North,10\nB,South,12\nC,South,9\n"}
SETUPS = {"facilities": "facility,rate,setup_time,setup_cost\nNorth,14,4 h,20\nSouth,14,4 h,20\n"}
KINDS = [
    (UNEVEN, ["model.stock=central"], "by formula"),
    (CLASSES, ["model.classes=rationing", "model.stock_levels=formula"], "by formula"),
    (TARGETS | UNEVEN | {"current": None}, ["model.service=overall"], "by formula"),
    (UNEVEN, ["model.stock_levels=simulation"], "by simulation"),
    (SETUPS, [], "by simulation"),
    (None, [], "by a replay"),
    (None, ["model.review_days=7"], "by a replay"),
]


def solved(folder, tables, overrides):
    """Run the steps as far as the plan, and lay its files out as those of a stored version."""
    if tables is None:
        swinging(folder, speed=1.3)
    else:
        make_workspace(folder, **SMALL | tables)
    context = StepContext(folder, folder, load_params(folder, ["search.effort=0.05", *overrides]))
    for step in STEPS[:6]:
        step.run(context)
    plan, current = StepData.load(folder / "data/solved"), folder / "reports/current"
    current.mkdir(parents=True)
    write_json(plan.notes.summary, current / "summary.json")
    for name, table in plan.tables.items():
        write_table(table, current / f"{name}.csv")
    record = Record.model_construct(format_version=4, caution=vars(Caution()))
    return Recomputation(record, context)


def priced(run):
    result = Audit("")
    check_figures(run, Findings(result, "figures"))
    return findings(result, "figures")


@pytest.mark.parametrize(("tables", "overrides", "how"), sampled(KINDS, 1))
def test_a_plan_is_priced_at_its_own_levels(tmp_path, tables, overrides, how):
    run = solved(tmp_path, tables, overrides)
    found = priced(run)
    assert list(found) == ["passed"]
    assert how in found["passed"]
    # Less stock is held, and the figures of the honest levels are claimed for it.
    file = tmp_path / "reports/current/stock.csv"
    stock = read_table(file)
    write_table(stock.assign(base_stock=stock["base_stock"] // 2), file)
    assert "but its model gives" in priced(run)["failed"]


@pytest.mark.long
def test_a_plan_from_history_is_priced_with_its_recorded_constants(tmp_path, monkeypatch):
    run = solved(tmp_path, None, [])
    other = vars(Caution(bandwidth=0, youth=100, prior_months=100, most_correction=4))
    run = replace(run, record=run.record.model_copy(update={"caution": other}))
    assert list(priced(run)) == ["failed"]
    monkeypatch.setitem(formats.REVISED, 5, ("history",))
    assert list(priced(run)) == ["not checked"]


@pytest.mark.long
def test_other_random_numbers_leave_a_simulated_plan_unchecked(tmp_path):
    """A library that draws other numbers acts as another seed does."""
    run = solved(tmp_path, UNEVEN, ["model.stock_levels=simulation", "model.sourcing=single"])
    params = load_params(tmp_path, ["model.stock_levels=simulation", "search.effort=0.05"])
    other = params.model_copy(update={"search": params.search.model_copy(update={"seed": 99})})
    found = priced(replace(run, context=replace(run.context, params=other)))
    assert list(found) == ["not checked"]
    assert "Other random numbers can explain" in found["not checked"]


def test_headline_figures_must_follow_from_the_tables(tmp_path):
    run, result = solved(tmp_path, {}, ["model.sourcing=single"]), Audit("")
    summary = StepData.load_notes(tmp_path / "data/solved").summary
    forged = {"fill_rate": 0.999, "saving": 50.0, "gap": 0.5, "status": "optimal"}
    write_json(summary | forged, tmp_path / "reports/current/summary.json")
    check_feasible(run, Findings(result, "plan"))
    assert len(result.problems) == len(forged)
