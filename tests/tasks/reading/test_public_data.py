"""Real exports read as their publishers' figures say. Skipped where the data is absent."""

import pandas as pd
import pytest
from pytest import approx

from basestock import check_workspace, solve_workspace
from basestock.tasks.workspace.init_from import init_from

from workspaces import PUBLIC_DATA, faults_of, needs_public_data

pytestmark = [needs_public_data, pytest.mark.long]


def test_scms(tmp_path):
    found = check_workspace(PUBLIC_DATA / "scms")
    assert (found["order_lines"], found["products"], found["facilities"]) == (2800, 103, 47)
    assert found["demand_rate"] == approx(76_393.92, abs=0.005)
    summary = solve_workspace(PUBLIC_DATA / "scms", tmp_path, ["search.effort=0.2"])
    assert (summary["problem"], summary["queue"]) == ("DAP-C", "general")
    assert summary["total_cost"] < summary["baseline_cost"]


def test_shop(tmp_path):
    found = check_workspace(PUBLIC_DATA / "shop")
    assert (found["order_lines"], found["products"], found["order_units"]) == (163, 35, 15_562)
    assert found["demand_rate"] == approx(15_562 / 2160)
    log = next(file for file in found["files"] if file["table"] == "production")
    assert log["used"] + log["left_out"]["repeated"] == 1213

    summary = solve_workspace(PUBLIC_DATA / "shop", tmp_path, ["search.effort=0.2"])
    assert (summary["problem"], summary["queue"]) == ("DAP", "general")
    four, five, nine = (
        pd.read_csv(tmp_path / "process_times.csv", index_col=0).loc["Cable Head"].iloc
    )
    assert [four["process_time"], five["process_time"]] == approx([0.3, 0.3], abs=0.05)
    assert nine["units"] == 10
    assert nine["process_time"] < 0.7 * nine["observed_time"]


def adopted(folder, export):
    """A workspace drafted from one export, with its templates filled in."""
    init_from(folder, [PUBLIC_DATA / "exports" / export])
    raw = folder / "data/raw"
    for name, values in (("costs", {"unit_cost": 1}), ("demand", {"rate": 1})):
        if (raw / f"{name}.csv").exists():
            rows = pd.read_csv(raw / f"{name}.csv", dtype=str, na_filter=False)
            rows = rows.replace({"facility": {"": "F"}}).assign(**values)
            rows.to_csv(raw / f"{name}.csv", index=False)
    if (raw / "facilities.csv").exists():
        (raw / "facilities.csv").write_text("facility,rate\nF,1000000\n")
    return folder


def test_historical_product_demand(tmp_path):
    adopted(tmp_path, "Historical_Product_Demand.csv")
    found = check_workspace(tmp_path, ["as_of=2012-12-31", "history_days=366"])
    assert (found["order_lines"], found["order_units"]) == (21_849, 303_211_349)
    assert found["products"] == 944


def test_superstore(tmp_path):
    adopted(tmp_path, "Sample-Superstore.csv")
    overrides = ["as_of=2019-12-31", "inputs.orders.columns.customer_class=Segment"]
    solve_workspace(tmp_path, overrides=overrides)
    rates = pd.read_csv(tmp_path / "reports/current/demand.csv").groupby("customer_class")["rate"]
    assert list(365 * rates.sum()) == approx([4914, 3106, 1817])


def test_supply_graph(tmp_path):
    found = check_workspace(adopted(tmp_path, "Sales Order.csv"))
    assert (found["window"]["days"], found["files"][0]["rows"]) == (221, 221 * 41)
    assert found["order_units"] == approx(7_753_183.79, abs=0.005)
    assert found["demand_rate"] == approx(7_753_183.79 / 221)
    assert any("order sizes are unknown" in warning for warning in found["warnings"])


def test_frepple(tmp_path):
    found = check_workspace(adopted(tmp_path, "salesorder.fcst.xlsx"), ["history_days=2000"])
    assert (found["products"], found["order_units"]) == (1, 1889)


def test_a_log_that_a_spreadsheet_damaged(tmp_path):
    fault = faults_of(adopted(tmp_path, "Production_Data.excel-damaged.csv"))[0]
    assert (fault.row, fault.column, fault.value) == (2, "Start Timestamp", "24:00.0")
    assert "spreadsheet probably cut" in fault.problem
