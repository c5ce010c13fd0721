"""What-ifs give the plan of a workspace that was edited to match; and the built-in studies."""

import pandas as pd
import pytest
from pytest import approx

from basestock import InputError
from basestock.params import load_params
from basestock.tasks.in_memory import estimate_workspace
from basestock.tasks.planning.step import solve
from basestock.tasks.studies.scenarios.comparison import Scenarios
from basestock.tasks.studies.scenarios.what_if import likely_pairs
from basestock.tasks.workspace import demo

from sampling import sampled
from workspaces import SMALL, make_workspace

SINGLE = ["model.sourcing=single"]
COSTS, PLANTS = SMALL["costs"], SMALL["facilities"]
TARGETS = COSTS.replace("backorder_cost", "fill_rate").replace(",1,9\n", ",1,0.99\n")
TWINS = {
    "demand: +10%": {"demand": "product,rate\nA,4.4\nB,3.3\nC,2.2\n"},
    "demand: {A: -50%, C: 0}": {"demand": "product,rate\nA,2\nB,3\n"},
    "capacity: {South: 1.5}": {"facilities": PLANTS.replace("6", "9")},
    "close: North, capacity: 2": {
        "facilities": "facility,rate\nSouth,12\n",
        "costs": "".join(line for line in COSTS.splitlines(True) if "North" not in line),
        "current": None,
    },
    "add: {West: {like: South, capacity: 2, unit_cost: 0.5, products: [A]}}": {
        "facilities": PLANTS + "West,12\n",
        "costs": COSTS + "A,West,5.5,1,9\n",
    },
    "allow: {product: C, facility: North, unit_cost: 1}": {"costs": COSTS + "C,North,1,1,9\n"},
    "unit_cost: {North: 2}": {
        "costs": COSTS.replace("North,10", "North,20").replace("North,12", "North,24")
    },
    "fill_rate: 99%": {"costs": TARGETS},
    "set: {model: {queue: heavy_traffic}}": {"params": "model: {queue: heavy_traffic}"},
}


def compare(folder, text=None, overrides=SINGLE, **options):
    if text:
        (folder / "scenarios.yaml").write_text(text)
    return Scenarios(folder, overrides, **options).compare()


def cost_of(folder, *overrides):
    params = load_params(folder, [*SINGLE, *overrides])
    return solve(estimate_workspace(folder, params), params).notes.summary["total_cost"]


@pytest.mark.parametrize("change", sampled(TWINS, quick=2))
def test_a_scenario_costs_what_its_twin_workspace_does(small, tmp_path, change):
    base, row = compare(small, f"What if: {{{change}}}").table.to_dict("records")
    assert row["total_cost"] == approx(
        cost_of(make_workspace(tmp_path / "twin", **{**SMALL, **TWINS[change]}))
    )
    assert row["change"] == approx(row["total_cost"] - base["total_cost"]) != 0


@pytest.mark.parametrize(
    ("tables", "saves"),
    sampled(
        [
            ({}, True),
            ({"pins": "product,facility\nC,South\n"}, False),
            ({"costs": COSTS.replace("t\n", "t,opening_cost\n").replace("9\n", "9,1e6\n")}, False),
        ],
        quick=1,
    ),
)
def test_a_new_pair_keeps_to_pins_and_opening_costs(tmp_path, tables, saves):
    text = (
        "Twin: {add: {West: {like: South, unit_cost: 0.5, products: [C]}}}\n"
        "Pair: {allow: {product: C, facility: North, unit_cost: 1}}\n"
    )
    table = compare(make_workspace(tmp_path, **{**SMALL, **tables}), text).table
    assert list(table["change"][1:] < -1e-9) == [saves, saves]


def test_closing_a_plant_does_not_drop_its_pins(small):
    (small / "data/raw/pins.csv").write_text("product,facility,min_share\nA,North,0.3\n")
    table = compare(small, "Closed: {close: North, capacity: 2}", studies=["capacity"]).table
    assert "pins keep 'A' at a plant that closes" in table["message"][1]


def test_an_infeasible_scenario_is_a_result(small):
    table = compare(small, "Boom: {demand: 3}\nClosed: {close: [South]}\nSame:\n").table
    assert list(table["status"]) == ["optimal", "infeasible", "infeasible", "optimal"]
    assert "extra capacity" in table["message"][1]
    assert "may make 'C'" in table["message"][2]
    assert (table["change"][3], table["products_moved"][3]) == (0, 0)


def test_a_scenario_that_changes_nothing_shows_no_change(small):
    text = "Same:\nKnown pair: {allow: {product: A, facility: South}}\n"
    assert list(
        compare(small, text, ["model.stock=central", "search.effort=0.01"]).table["change"]
    ) == [0, 0, 0]


def test_scenarios_can_rescue_an_infeasible_base(tmp_path):
    folder = make_workspace(
        tmp_path, **{**SMALL, "facilities": "facility,rate\nNorth,4\nSouth,3\n"}
    )
    assert list(compare(folder, "Bigger: {capacity: 2}").table["status"]) == [
        "infeasible",
        "optimal",
    ]


@pytest.mark.parametrize(
    ("text", "row", "words"),
    sampled(
        [
            ("a: {}\nb:\n  demnd: 2\n", 3, "Did you mean demand?"),
            ("a: {demand: 10%}", 1, "needs a sign"),
            ("a: {}\nb: {close: Suoth}", 2, "is it 'South'?"),
            ("a: {add: {North: {like: South}}}", 1, "a plant already"),
            ("a: {set: {model.stock: centre}}", 1, "'factory' or 'central'"),
            ("a: {demand: 0}", 1, "leaves no demand"),
            ("a: {demand: +10}", 1, "needs a % sign"),
            ("Base plan: {}", 1, "is taken"),
            ("a: 5", 1, "should hold changes"),
            ("a: [", 1, "not valid YAML"),
        ],
        quick=3,
    ),
)
def test_a_fault_names_its_line(small, text, row, words):
    with pytest.raises(InputError) as caught:
        compare(small, text)
    (fault,) = caught.value.faults
    assert (fault.file.endswith("scenarios.yaml"), fault.row, words in fault.problem) == (
        True,
        row,
        True,
    )


def test_a_new_pair_takes_after_its_product_and_its_plant():
    pairs = pd.DataFrame(
        {
            "product": list("AAB"),
            "facility": list("FGF"),
            "unit_cost": [10, 20, 7],
            "process_time": [4, 1, 8],
            "transit_time": [21, 3, 21],
            "setup_time": [0.5, 0.1, 0.5],
            "setup_cost": [80, 30, 80],
            "min_batch": [10, 10, 50],
        }
    )
    guess = likely_pairs(
        pairs.assign(stated_opening_cost=0.0), pd.DataFrame({"product": ["B"], "facility": "G"})
    )
    assert [guess["unit_cost"][0], guess["process_time"][0]] == approx([14, 2], rel=1e-3)
    assert list(guess.loc[0, "transit_time":"min_batch"]) == [3, 0.1, 30, 50]


@pytest.mark.long
def test_the_studies_find_what_trying_everything_finds(tmp_path):
    demand = "product,class,rate\nA,key,1\nA,other,3\nB,other,3\nC,other,2\n"
    tables = {**SMALL, "demand": demand, "classes": "class,backorder_cost\nkey,900\nother,2\n"}
    folder = make_workspace(tmp_path, **tables)
    found = compare(folder, overrides=[*SINGLE, "search.effort=0.1", "model.stock_levels=formula"])
    rows, base = found.table.set_index("scenario"), cost_of(folder)
    assert rows.loc["With rationing", "total_cost"] == approx(
        cost_of(folder, "model.classes=rationing", "model.stock_levels=formula")
    )
    assert (
        f"(rationing) would save {-rows.loc['With rationing', 'change']:.3g}"
        in found.findings["rules"][2]
    )
    assert (
        found.findings["rules"][0] == "Holding stock in one central warehouse would save nothing."
    )  # each product has one plant
    assert list(rows[rows["study"] == "qualification"].index) == ["C at North"]

    def saving(plant, rates):
        return base - cost_of(make_workspace(tmp_path / plant, **{**tables, "facilities": rates}))

    savings = {
        "North": saving("North", PLANTS.replace("8", "8.8")),
        "South": saving("South", PLANTS.replace("6", "6.6")),
    }
    assert (
        f"is {max(savings, key=savings.get)} +10%. It would save {max(savings.values()):.3g}"
        in found.findings["capacity"][0]
    )
    assert "no uncertainty" in found.findings["uncertainty"][0]


@pytest.mark.long
def test_a_shorter_history_makes_the_plan_less_sure(tmp_path):
    make_workspace(
        tmp_path, **{p.stem: text.decode() for p, text in demo.generate(demo.SAMPLE).items()}
    )

    def spread(days):
        overrides = [*SINGLE, f"history_days={days}", "model.max_utilisation=1"]
        table = compare(tmp_path, overrides=overrides, studies=["uncertainty"], draws=6).table
        assert table["kept_fill_rate"][1:].dropna().between(0.3, 1).all()
        return table["total_cost"].std() / table["total_cost"][0]

    assert spread(40) > 1.4 * spread(180) > 0
