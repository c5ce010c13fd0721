"""What-ifs and built-in studies for plans with changeovers and periodic releases."""

import pytest
from pytest import approx

from basestock import InputError
from basestock.params import load_params
from basestock.tasks.in_memory import estimate_workspace
from basestock.tasks.planning.step import solve
from basestock.tasks.studies.scenarios.comparison import Scenarios

from workspaces import SMALL, make_workspace

QUICK = ["model.sourcing=single", "model.stock_levels=formula", "search.effort=0.02"]


def workspace(folder, north="4 h,20", south="4 h,20", days=7, rate=14):
    plants = f"facility,rate,setup_time,setup_cost\nNorth,{rate},{north}\nSouth,{rate},{south}\n"
    params = SMALL["params"] + f"model: {{review_days: {days}}}\n"
    return make_workspace(
        folder, **SMALL | {"facilities": plants, "params": params, "current": None}
    )


def compare(folder, text=None, **options):
    if text:
        (folder / "scenarios.yaml").write_text(text)
    return Scenarios(folder, QUICK, **options).compare()


@pytest.mark.long
@pytest.mark.parametrize(
    ("change", "twin"),
    [
        ("setup_time: -50%", {"north": "2 h,20", "south": "2 h,20"}),
        ("setup_cost: {South: 3}", {"south": "4 h,60"}),
        ("set: {model.review_days: 1}", {"days": 1}),
        (
            "setup_time: 0, setup_cost: 0, set: {model.review_days: 0}",
            {"north": "0,0", "south": "0,0", "days": 0},
        ),
    ],
)
def test_a_scenario_costs_what_its_twin_workspace_does(tmp_path, change, twin):
    row = compare(workspace(tmp_path / "base"), f"What if: {{{change}}}").table.iloc[1]
    params = load_params(folder := workspace(tmp_path / "twin", **twin), QUICK)
    summary = solve(estimate_workspace(folder, params), params).notes.summary
    assert row["total_cost"] == approx(summary["total_cost"])
    assert row["change"] != 0
    parts = ["production_cost", "stock_cost", "opening_cost", "setup_cost"]
    assert row[parts].sum() == approx(row["total_cost"])


@pytest.mark.parametrize(
    ("change", "words"),
    [("setup_time: 0.5", "no setup_time to act on"), ("setup_cost: {Nrth: 2}", "is it 'North'?")],
)
def test_a_factor_that_can_change_nothing_is_a_fault(small, change, words):
    with pytest.raises(InputError) as caught:
        compare(small, f"What if: {{{change}}}")
    assert [words in fault.problem for fault in caught.value.faults] == [True]


@pytest.mark.long
def test_every_study_runs_and_quicker_cycles_save(tmp_path):
    found = compare(workspace(tmp_path))
    assert set(found.table["status"]) <= {"optimal", "feasible"}
    assert {"rules", "qualification", "capacity", "changeovers"} < set(found.table["study"])
    change = found.table.query("study == 'changeovers'").set_index("scenario")["change"]
    assert len(change) == len(found.findings["changeovers"]) == 5
    assert change.iloc[-1] < change["Releases every day"] < change["Releases twice as often"] < 0
    assert change["Half the changeover cost"] < 0


@pytest.mark.long
def test_without_changeovers_the_study_runs_only_if_it_is_named(small):
    assert "changeovers" not in compare(small).findings
    assert "no changeovers" in compare(small, studies=["changeovers"]).findings["changeovers"][0]
