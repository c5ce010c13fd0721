"""Where things live in a workspace."""

from __future__ import annotations

from pathlib import Path

RAW = Path("data/raw")
EXTERNAL = Path("data/external")  # copies of inputs that are kept outside the workspace
SETTINGS = Path("data/settings.yaml")
INGESTED = Path("data/ingested")
VALIDATED = Path("data/validated")
ESTIMATED = Path("data/estimated")
SOLVED = Path("data/solved")
CURRENT = Path("reports/current")
SCRATCH = Path(".basestock")

SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
OUTPUT_TABLES = ("allocation", "stock", "rationing", "facilities", "demand", "process_times")
OUTPUT_FILES = (*(f"{name}.csv" for name in OUTPUT_TABLES), REPORT_FILE, SUMMARY_FILE)
