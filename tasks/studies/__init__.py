"""Many plans from one workspace: what-ifs and backtests."""
