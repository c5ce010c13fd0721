"""The functions that write each kind of study, under one name."""

from basestock.tasks.studies.backtest.output import write_backtest
from basestock.tasks.studies.scenarios.output import write_comparison

__all__ = ["write_backtest", "write_comparison"]
