"""init, check and solve, and the files that they write."""

import itertools
import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from basestock import solve_workspace
from basestock.tasks.publishing import dvc_pipeline
from basestock.tasks.workspace import demo
from benchmarks import histories, real_year
from benchmarks.instances import instance

from sampling import sampled
from workspaces import CHECKOUT, SMALL, basestock, command, make_workspace, outputs

QUICK = ["search.effort=0.1"]
CONTRACT = {
    "allocation": "product customer_class facility share rate",
    "stock": "product location base_stock expected_inventory expected_backorders fill_rate",
    "rationing": "product location customer_class reserve fill_rate",
    "facilities": "facility utilisation lead_time rate scv",
    "demand": "product customer_class rate scv orders rate_low rate_high",
}


def test_solve_writes_the_contract_and_prints_the_saving(small, tmp_path):
    printed = basestock("solve", small, "--out", tmp_path / "out")
    assert re.search(r"Saving +[\d.,]+ a month \([\d.]+%\)", printed.stdout)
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
    sampled(
        [
            (
                "demand",
                "product,rate\nA,four\n",
                2,
                "demand.csv, row 2, column 'rate', value 'four'",
            ),
            ("demand", "product,rate\nA,1\nC,7\n", 3, "'C' would load 'South' to 116.7%"),
        ],
        quick=1,
    ),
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


@pytest.mark.long
def test_row_order_and_location_do_not_change_a_byte(tmp_path):
    files = demo.generate(demo.SAMPLE)
    for name, step in (("one", 1), ("two", -1)):
        tables = {}
        for path, content in files.items():
            header, *rows = content.decode().splitlines()
            tables[path.stem] = "\n".join([header, *rows[:: step if path.suffix == ".csv" else 1]])
        solve_workspace(make_workspace(tmp_path / name, **tables), overrides=QUICK)
    assert outputs(tmp_path / "one/reports/current") == outputs(tmp_path / "two/reports/current")


@pytest.mark.long
def test_names_stay_text_and_outputs_can_be_read_back(tmp_path):
    def rename(text):
        return text.replace("A,", "=cmd|<script>x</script>,").replace("North", "@North\x1b[2J")

    make_workspace(tmp_path, **{name: rename(text) for name, text in SMALL.items()})
    first = solve_workspace(tmp_path, overrides=QUICK)
    plan = tmp_path / "reports/current"
    page = (plan / "report.html").read_text()
    assert "<script>x" not in page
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


@pytest.mark.long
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


@contextmanager
def on_a_terminal(*arguments):
    """The running command, and a way to wait until it has shown some text."""
    ours, theirs = pty.openpty()
    seen = bytearray()

    def wait_for(text):
        while text not in seen:
            seen.extend(os.read(ours, 65536))
        return seen

    with subprocess.Popen(
        [sys.executable, "-m", "basestock", *arguments],
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        try:
            yield process, wait_for
            with suppress(OSError):  # which is how a terminal says that its child has ended
                while os.read(ours, 65536):  # or the child would block once the terminal is full
                    pass
            process.wait(60)
        finally:
            process.kill()
            os.close(ours)


@pytest.mark.long
def test_a_terminal_sees_progress(small):
    with on_a_terminal("solve", small) as (_, wait_for):
        assert b"Finding the plan" in wait_for(b"Writing the report")


def mid_sized(folder):
    data = instance(8, 120, 0.9)
    names = [f"P{i}" for i in range(120)]
    costs = pd.DataFrame(itertools.product(names, "ABCDEFGH"), columns=["product", "facility"])
    columns = {key: data[key].ravel() for key in ("unit_cost", "holding_cost", "backorder_cost")}
    return make_workspace(
        folder,
        demand=pd.DataFrame({"product": names, "rate": data["demand_rate"]}),
        facilities=pd.DataFrame({"facility": list("ABCDEFGH"), "rate": data["production_rate"]}),
        costs=costs.assign(**columns),
    )


@pytest.mark.long
def test_ctrl_c_writes_the_best_plan_so_far(tmp_path):
    options = "--set", "search.effort=1000", "--set", "search.gap=0"
    with on_a_terminal("solve", mid_sized(tmp_path), *options) as (process, wait_for):
        assert b"best cost" in wait_for(b"gap")
        process.send_signal(signal.SIGINT)
        wait_for(b"Writing the report")
    summary = json.loads((tmp_path / "reports/current/summary.json").read_text())
    assert (process.returncode, summary["interrupted"], summary["status"]) == (0, True, "feasible")
    assert "interrupted" in (tmp_path / "reports/current/report.html").read_text()


@pytest.mark.long
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="cannot restrict cores")
@pytest.mark.parametrize("path", ["formulas", "lots", "history", "batches"])
def test_the_number_of_cores_does_not_change_a_byte(tmp_path, path):
    if path == "formulas":
        folder = mid_sized(tmp_path)
    else:  # large enough to find levels in threads, and to sift the programmes
        tables = real_year.generate({"lots": 0.17, "history": 0.33, "batches": 0.01}[path])
        tables["orders"] = tables["orders"][-20_000:] if path == "lots" else tables["orders"][::5]
        tables["facilities"]["rate"] *= 2 if path == "lots" else 0.25
        if path == "batches":
            tables["facilities"]["setup_time"] = 0.02
        folder = histories.write(tables, tmp_path)
    core = {min(os.sched_getaffinity(0))}
    solve_workspace(folder, tmp_path / "all", QUICK)
    options = "--out", tmp_path / "one", "--set", *QUICK
    basestock("solve", folder, *options, preexec_fn=lambda: os.sched_setaffinity(0, core))
    assert outputs(tmp_path / "one") == outputs(tmp_path / "all")
    summary = json.loads((tmp_path / "one/summary.json").read_text())
    assert ("history" in summary["stock_method"]) == (path in ("history", "batches"))
    assert summary["in_batches"] == (path == "batches")


@pytest.mark.parametrize(
    ("module", "heavy"),
    sampled(
        [
            ("cli", "numpy pandas pydantic rich prefect dvc"),
            ("solvers.solve", "pandas cvxpy numba prefect dvc"),
            ("tasks.versions.record", "numpy pandas prefect dvc"),
            ("tasks.workspace.stage", "pandas scipy cvxpy prefect dvc"),
            ("tasks.workspace.run", "prefect dvc"),
        ],
        quick=2,
    ),
)
def test_imports_run_one_way(module, heavy):
    code = f"import sys, basestock.{module}; print(*set({heavy.split()}) & set(sys.modules))"
    assert command(sys.executable, "-c", code).stdout.strip() == ""


def test_the_checkout_is_the_generated_sample_with_a_current_pipeline():
    for path, content in demo.generate(demo.SAMPLE).items():
        assert (CHECKOUT / path).read_bytes() == content
    assert dvc_pipeline.render([Path("data/raw")]) == (CHECKOUT / "dvc.yaml").read_bytes()
