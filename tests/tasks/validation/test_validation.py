"""Bad input is refused all at once, each fault with its file, row, column and value."""

import pandas as pd
import pytest
from pytest import approx

from basestock import check_workspace, network_from_tables, solve_workspace

from sampling import sampled
from workspaces import SMALL, faults_of, make_workspace, places


def altered(folder, **changes):
    """The small workspace, with (old, new) replacements or whole tables."""
    tables = {n: SMALL[n].replace(*c) if isinstance(c, tuple) else c for n, c in changes.items()}
    return make_workspace(folder, **{**SMALL, **tables})


def test_faults_of_every_kind_come_together(tmp_path):
    altered(
        tmp_path,
        params="inputs: {orders: {columns: {quantity: Menge}}}",
        orders="date,product,Menge\n2024-01-01,A,x\n2024-13-01,B,1\n2024-01-03,D,2\n2024-01-04,,2\n",
        costs=("A,South,11", "A,South,-11"),
        facilities=("South,6", "South,inf"),
        current=("B,North,1", "B,North,0.6"),
        products="name,fill_rate\nA,0.9\n",
    )
    assert places(faults_of(tmp_path)) == {
        ("orders.csv", 2, "Menge", "x"),
        ("orders.csv", 3, "date", "2024-13-01"),
        ("orders.csv", 4, "product", "D"),
        ("orders.csv", 5, "product", ""),
        ("costs.csv", 3, "unit_cost", "-11"),
        ("facilities.csv", 3, "rate", "inf"),
        ("current.csv", 4, "share", "0.6"),
        ("products.csv", 1, "product", None),
    }


LOG = "facility,product,start,end,quantity\n"
WITHOUT_SOUTH = ("South,6\n", "")


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    sampled(
        [
            ({"demand": ("B,3", "B,")}, ("demand.csv", 3, "rate", ""), "needs a value"),
            ({"demand": ("B,3", "B-,3")}, ("demand.csv", 3, "product", "B-"), "is it 'B'?"),
            ({"demand": ("C,2", "C,2\nA,5")}, ("demand.csv", 5, "product", "A"), "row 2"),
            ({"facilities": ("South,6", "South,")}, ("facilities.csv", 3, "rate", ""), "needs a"),
            ({"facilities": ("South,6", "South,0")}, ("facilities.csv", 3, "rate", "0"), "above 0"),
            ({"facilities": ("South", "Suoth")}, ("costs.csv", 3, "facility", "South"), "'Suoth'?"),
            ({"costs": ("9,1,9", "1e999,1,9")}, ("costs.csv", 6, "unit_cost", "1e999"), "large"),
            ({"costs": ("9,1,9", "9,0,9")}, ("costs.csv", 6, "holding_cost", "0"), "free"),
            ({"costs": ("9,1,9", "0,,9")}, ("costs.csv", 6, "unit_cost", "0"), "free"),
            (
                {"costs": ("9,1,9", "9,,9"), "params": ""},
                ("costs.csv", 6, "holding_cost", ""),
                "defaults.holding_rate_per_year",
            ),
            (
                {"products": "product,fill_rate\nA,1\n"},
                ("products.csv", 2, "fill_rate", "1"),
                "below 1",
            ),
            (
                {"products": "product,holding_cost\nA,0\n"},
                ("products.csv", 2, "holding_cost", "0"),
                "free",
            ),
            (
                {"products": "product,backorder_cost,fill_rate\nA,5,90%\n"},
                ("products.csv", 2, "fill_rate", "90%"),
                "one or the other",
            ),
            (
                {"current": ("C,South", "C,West")},
                ("current.csv", 5, "facility", "West"),
                "not a plant",
            ),
            ({"current": ("South,0.5", "South,")}, ("current.csv", 3, "share", ""), "other rows"),
            (
                {"production": LOG + "South,A,2024-01-02,2024-01-01,5\n"},
                ("production.csv", 2, "end", "2024-01-01"),
                "before the start",
            ),
            (
                {
                    "production": LOG + "South,A,2024-01-02,2024-01-02,5\n",
                    "facilities": WITHOUT_SOUTH,
                },
                ("production.csv", 2, "end", "2024-01-02"),
                "times of day",
            ),
            (
                {
                    "production": LOG + "South,A,2024-01-02,2024-01-03,0\n",
                    "facilities": WITHOUT_SOUTH,
                },
                ("production.csv", 2, "quantity", "0"),
                "any output",
            ),
            ({"costs": None}, ("raw", None, None, None), "costs"),
            ({"demand": None}, ("raw", None, None, None), "orders"),
        ],
        quick=6,
    ),
)
def test_one_fault_gives_one_message(tmp_path, changes, place, words):
    (fault,) = faults_of(altered(tmp_path, **changes))
    assert places([fault]) == {place}
    assert words in fault.problem


@pytest.mark.parametrize(
    ("params", "row", "words"),
    [
        ("time_unit: day\nhistroy_days: 3\n", 2, "Did you mean history_days?"),
        ("model:\n  sorcing: single\n", 2, "Did you mean model.sourcing?"),
        ("stock: central\n", 1, "Did you mean model.stock?"),
        ("model: {max_utilisation: 98}", 1, "less than or equal to 1"),
        ("as_of: 20240101", 1, "date like"),
        ("returns: net\nreturns: ignore", 2, "twice"),
        ("model: [", 1, "not valid YAML"),
        ("inputs: {orders: {encoding: klingon}}", 1, "encoding"),
    ],
)
def test_bad_parameters(tmp_path, params, row, words):
    (fault,) = faults_of(altered(tmp_path, params=params))
    assert (fault.file, fault.row) == ("params.yaml", row)
    assert words in fault.problem


def test_a_bad_override_is_blamed_on_the_command_line(small):
    faults = faults_of(small, "model.stock=centre", "nonsense")
    assert {(f.file, f.value) for f in faults} == {("--set", "centre"), ("--set", "nonsense")}


def test_a_product_with_no_demand_needs_no_costs(tmp_path):
    assert check_workspace(altered(tmp_path, demand=("C,2", "C,2\nD,0")))["products"] == 3


def test_codes_that_look_alike_stay_apart(tmp_path):
    codes = ["0042", "42", "NA"]
    altered(
        tmp_path,
        demand=pd.DataFrame({"product": codes, "rate": [1, 2, 3]}),
        costs=pd.DataFrame({"product": codes, "facility": "North", "unit_cost": 1}),
        current=None,
    )
    solve_workspace(tmp_path)
    rows = pd.read_csv(tmp_path / "reports/current/allocation.csv", dtype=str, na_filter=False)
    assert dict(zip(rows["product"], rows["rate"], strict=True)) == {
        "0042": "1.0",
        "42": "2.0",
        "NA": "3.0",
    }


def test_terms_fall_back_from_costs_to_products_to_defaults():
    network = network_from_tables(
        demand=pd.DataFrame({"product": ["A", "B"], "rate": 1}),
        costs=pd.DataFrame(
            {
                "product": ["A", "A", "B", "B"],
                "facility": ["F", "G", "F", "G"],
                "unit_cost": [100, 100, 365, 1095],
                "process_time": 0.1,
                "holding_cost": [2, None, None, None],
                "fill_rate": [0.8, None, None, None],
            }
        ),
        products=pd.DataFrame({"product": ["A"], "holding_cost": 3, "backorder_cost": 30}),
        params={"time_unit": "week", "defaults": {"holding_rate_per_year": 0.1, "fill_rate": 0.9}},
    )
    assert network.factory.holding_cost == approx([2, 3, 0.7, 2.1])
    assert network.factory.backorder_cost == approx([0, 30, 0, 0])
    assert network.factory.fill_rate == approx([0.8, 0, 0.9, 0.9])
    assert network.central.holding_cost == approx([3, 1.4])
    assert network.central.backorder_cost == approx([30, 0])


@pytest.mark.parametrize(
    ("current", "has_baseline", "words"),
    sampled(
        [
            ("product,facility\nA,South\nB,South\nC,South\n", False, "150.0%"),
            ("product,facility\nA,North\nB,South\nC,North\n", False, "'C at North'"),
            ("product,facility\nA,North\nC,South\n", True, "leaves out 1 product"),
        ],
        quick=1,
    ),
)
def test_a_baseline_that_cannot_be_taken_as_given_is_explained(
    tmp_path, current, has_baseline, words
):
    summary = solve_workspace(altered(tmp_path, current=current), overrides=["search.effort=0.1"])
    assert (summary["baseline_cost"] is not None) == has_baseline
    assert any(words in warning for warning in summary["warnings"])
