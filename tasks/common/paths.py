"""The paths of a workspace's folders and files, relative to the workspace."""

from __future__ import annotations

from pathlib import Path

RAW = Path("data/raw")
FETCHED = Path("data/fetched")  # query results, and copies of inputs from outside the workspace
SETTINGS = Path("data/settings.yaml")
INGESTED = Path("data/ingested")
VALIDATED = Path("data/validated")
PREVIOUS = Path("data/previous")
FORECAST = Path("data/forecasted")
ESTIMATED = Path("data/estimated")
SOLVED = Path("data/solved")
EXPLAINED = Path("data/explained")
RELEASED = Path("data/released")
SCORED = Path("data/scored")
CURRENT = Path("reports/current")
SCENARIOS, BACKTEST = Path("reports/scenarios"), Path("reports/backtest")
DERIVED = (INGESTED, VALIDATED, PREVIOUS, FORECAST, ESTIMATED, SOLVED, EXPLAINED, RELEASED, SCORED)
RECORD = Path("reports/version.json")
SNAPSHOT_MARK = Path("SNAPSHOT.txt")
REQUIREMENTS = Path("version-requirements.txt")  # written by `export`
SCRATCH = Path(".basestock")
BUILD = SCRATCH / "build"

SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
WORKBOOK_FILE = "plan.xlsx"
ERP_FILE = "erp.csv"
OUTPUT_TABLES = (
    *("allocation", "stock", "rationing", "facilities", "demand", "process_times"),
    *("reasons", "capacity", "forecast", "promises", "moves", "scorecard"),
)
OUTPUT_FILES = (
    *(f"{name}.csv" for name in OUTPUT_TABLES),
    ERP_FILE,
    REPORT_FILE,
    WORKBOOK_FILE,
    SUMMARY_FILE,
)
# These are written only if there is an inventory. Each is known by the start of its header.
OPTIONAL_FILES = {
    "release.csv": "product,facility,quantity,days_left,",
    "positions.csv": "product,known,on_hand,",
}

# PREVIOUS holds a file that names the previous version, and copies of some of its outputs.
ORIGIN_FILE = "origin.json"
PREVIOUS_TABLES = ("allocation", "stock", "rationing", "forecast", "process_times")
PREVIOUS_FILES = (*(f"{name}.csv" for name in PREVIOUS_TABLES), SUMMARY_FILE)
