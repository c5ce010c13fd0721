"""Scenarios whose stock levels come from history."""

from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx

from basestock import solve_workspace
from basestock.cli.show_studies import show_comparison
from basestock.tasks.common.summary import read_summary
from basestock.tasks.studies.scenarios.built_in import _amount
from basestock.tasks.studies.scenarios.comparison import Scenarios
from basestock.tasks.studies.scenarios.output import write_comparison

from past_orders import QUICK, summer, swinging

WHAT_IFS = "Faster: {capacity: 1.25}\nMore: {demand: +10%}\nBetter: {fill_rate: 99%}\n"


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    folder = swinging(tmp_path_factory.mktemp("scenarios"))
    (folder / "scenarios.yaml").write_text(WHAT_IFS)
    return Scenarios(folder, QUICK).compare()


def test_a_scenario_has_the_cost_and_promise_of_its_twin_workspace(comparison, tmp_path):
    solve_workspace(swinging(tmp_path, speed=1.25), overrides=QUICK)
    twin = read_summary(tmp_path / "reports/current")
    row = comparison.table.set_index("scenario").loc["Faster"]
    for name in ("total_cost", "fill_rate", "fill_rate_low", "fill_rate_high"):
        assert row[name] == approx(twin[name], rel=1e-3), name


def test_more_demand_and_better_service_need_more_stock(comparison):
    base, _, more, better = comparison.table.to_dict("records")
    assert more["production_cost"] == approx(1.1 * base["production_cost"], rel=0.01)
    assert min(more["inventory"], better["inventory"]) > base["inventory"]
    assert better["fill_rate"] > base["fill_rate"]


def test_no_gap_is_shown_and_the_reader_is_cautioned(comparison, tmp_path, capsys):
    assert set(comparison.table["bound_counts"]) == {"production"}
    show_comparison(write_comparison(comparison, tmp_path), tmp_path)
    page, printed = (tmp_path / "scenarios.html").read_text("utf-8"), capsys.readouterr().out
    assert "Room to improve" not in page
    assert "Gap" not in printed
    assert "may be chance" in page
    assert "may be chance" in printed


@pytest.mark.parametrize(
    ("saving", "words"),
    [
        (15, "no clear amount: it costs 15.0 a day less, which may be chance"),
        (-15, "no clear amount: it costs 15.0 a day more, which may be chance"),
        (30, "30.0 a day (3.00% of the cost)"),
        (0, "nothing"),
    ],
)
def test_a_change_within_a_tenth_of_the_stock_cost_is_not_called_a_saving(saving, words):
    costs = {"total_cost": 1000, "holding_cost": 200, "backorder_cost": 0, "level_correction": 1.0}
    plan = SimpleNamespace(**costs, gap=0.2, summary=lambda: costs)
    assert _amount(SimpleNamespace(plan=plan, per="a day"), saving) == words


@pytest.mark.long
def test_at_a_peak_capacity_is_judged_by_what_can_be_made(tmp_path):
    found = Scenarios(summer(tmp_path, "2025-06-30"), QUICK, studies=["capacity"]).compare()
    left_out = found.table.set_index("scenario")["above_capacity"]
    assert f"is {left_out.idxmin()}. It would cut the demand" in found.findings["capacity"][0]
    assert f"from {left_out.iloc[0]:.1%} to {left_out.min():.1%}" in found.findings["capacity"][0]
    assert "a lower cost need not be a saving" in found.findings["cautions"][0]


@pytest.mark.long
def test_qualification_finds_the_one_cheap_plant_that_a_big_product_lacks(tmp_path):
    folder = swinging(tmp_path, speed=2)
    costs = pd.read_csv(folder / "data/raw/costs.csv")
    costs.loc[costs["facility"] == "A", "unit_cost"] *= 0.7
    costs.to_csv(folder / "data/raw/costs.csv", index=False)
    table = Scenarios(folder, QUICK, studies=["qualification"]).compare().table
    best = table.loc[table["change"].idxmin()]
    assert best["scenario"].endswith(" A")
    assert best["change"] < 0
