"""Make many plans from one workspace, to compare scenarios or to backtest past months."""
