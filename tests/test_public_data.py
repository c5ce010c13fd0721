"""Real exports read as their publishers' figures say. Skipped where the data is absent."""

import pandas as pd
from pytest import approx

from basestock import check_workspace, solve_workspace

from workspaces import PUBLIC_DATA, needs_public_data

pytestmark = needs_public_data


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
