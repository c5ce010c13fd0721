"""init, check and solve, and the files that they write."""

import json
import os
import pty
import re
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx
from workspaces import CHECKOUT, SMALL, basestock, command, make_workspace, outputs

from basestock import solve_workspace
from basestock.params import load_params
from basestock.tasks import demo, pipeline

QUICK = ["search.effort=0.1"]
CONTRACT = {
    "allocation": "product customer_class facility share rate",
    "stock": "product location base_stock expected_inventory expected_backorders fill_rate",
    "facilities": "facility utilisation lead_time rate scv",
    "demand": "product customer_class rate scv orders rate_low rate_high",
}


def test_solve_writes_the_contract_and_prints_the_saving(small, tmp_path):
    printed = basestock("solve", small, "--out", tmp_path / "out")
    assert re.search(r"Saving +[\d.]+ a day \([\d.]+%\)", printed.stdout)
    assert printed.stderr == ""
    assert sorted(path.name for path in small.iterdir()) == ["data", "params.yaml"]
    for name, columns in CONTRACT.items():
        found = list(pd.read_csv(tmp_path / f"out/{name}.csv"))
        assert found[: len(columns.split())] == columns.split()
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    parts = sum(summary[f"{part}_cost"] for part in ("production", "holding", "backorder"))
    assert summary["total_cost"] == approx(parts)
    assert summary["gap"] == approx(1 - summary["lower_bound"] / summary["total_cost"])
    assert summary["lower_bound"] <= summary["total_cost"] < summary["baseline_cost"]
    assert (summary["format_version"], summary["problem"], summary["time_unit"]) == (
        1,
        "DAP",
        "day",
    )


@pytest.mark.parametrize(
    ("table", "text", "status", "words"),
    [
        ("demand", "product,rate\nA,four\n", 2, "demand.csv, row 2, column 'rate', value 'four'"),
        ("demand", "product,rate\nA,1\nC,7\n", 3, "'C' would load 'South' to 116.7%"),
    ],
)
def test_a_failure_leaves_the_last_plan(small, table, text, status, words):
    solve_workspace(small, overrides=QUICK)
    before = outputs(small / "reports/current")
    (small / f"data/raw/{table}.csv").write_text(text)
    result = basestock("solve", small, "--json", status=status)
    assert words in result.stderr
    assert json.loads(result.stdout)["exit_status"] == status
    assert outputs(small / "reports/current") == before


def test_outputs_never_replace_inputs(small):
    before = outputs(small / "data/raw")
    assert "write over" in basestock("solve", small, "--out", small / "data/raw", status=2).stderr
    assert outputs(small / "data/raw") == before


def test_row_order_and_location_do_not_change_a_byte(tmp_path):
    files = demo.generate(demo.SAMPLE)
    for name, step in (("one", 1), ("two", -1)):
        tables = {}
        for path, content in files.items():
            header, *rows = content.decode().splitlines()
            tables[path.stem] = "\n".join([header, *rows[:: step if path.suffix == ".csv" else 1]])
        solve_workspace(make_workspace(tmp_path / name, **tables), overrides=QUICK)
    assert outputs(tmp_path / "one/reports/current") == outputs(tmp_path / "two/reports/current")


def test_names_stay_text_and_outputs_can_be_read_back(tmp_path):
    def rename(text):
        return text.replace("A,", "=cmd|<script>x</script>,").replace("North", "@North\x1b[2J")

    make_workspace(tmp_path, **{name: rename(text) for name, text in SMALL.items()})
    first = solve_workspace(tmp_path, overrides=QUICK)
    plan = tmp_path / "reports/current"
    page = (plan / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;x" in page
    assert not re.search(r"https?:|src=", page)
    for path in plan.glob("*.csv"):
        assert not re.search(r"(^|,)[=@]", path.read_text(), re.MULTILINE)

    (tmp_path / "data/raw/current.csv").write_bytes((plan / "allocation.csv").read_bytes())
    assert solve_workspace(tmp_path, overrides=QUICK)["baseline_cost"] == approx(
        first["total_cost"]
    )
    capped = basestock("solve", tmp_path, "--set", "model.max_utilisation=0.1", status=3)
    assert "\x1b" not in capped.stderr


def test_init_then_fill_in_then_check(tmp_path):
    basestock("init", cwd=tmp_path)
    assert "has no rows of costs" in basestock("check", tmp_path, status=2).stderr
    for name in ("facilities", "costs"):
        (tmp_path / f"data/raw/{name}.csv").write_text(SMALL[name])
    pd.DataFrame({"product": ["A"], "rate": 2}).to_excel(tmp_path / "data/raw/demand.xlsx")
    shown = basestock("check", tmp_path).stdout
    assert "demand: data/raw/demand.xlsx" in shown
    assert "Valid: 1 product, 2 plants" in shown
    assert "exists already" in basestock("init", tmp_path, status=2).stderr


def test_demo_refuses_a_folder_with_real_data(small):
    before = outputs(small / "data/raw")
    basestock("demo", small, status=2)
    assert outputs(small / "data/raw") == before


def test_a_terminal_sees_progress(small):
    ours, theirs = pty.openpty()
    arguments = [sys.executable, "-m", "basestock", "solve", small]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(arguments, stderr=theirs, stdout=subprocess.DEVNULL, env=environment):
        os.close(theirs)
        seen = b""
        while b"Writing the report" not in seen:
            seen += os.read(ours, 65536)
    os.close(ours)
    assert b"Finding the plan" in seen


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("cli", "numpy pandas pydantic rich prefect dvc"),
        ("solvers.solve", "pandas prefect dvc"),
        ("tasks.publish", "prefect dvc"),
    ],
)
def test_imports_run_one_way(module, heavy):
    code = f"import sys, basestock.{module}; print(*set({heavy.split()}) & set(sys.modules))"
    assert command(sys.executable, "-c", code).stdout.strip() == ""


def test_the_checkout_is_the_generated_sample_with_a_current_pipeline():
    for path, content in demo.generate(demo.SAMPLE).items():
        assert (CHECKOUT / path).read_bytes() == content
    assert pipeline.render(CHECKOUT, load_params(CHECKOUT)) == (CHECKOUT / "dvc.yaml").read_bytes()
