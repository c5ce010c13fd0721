"""Compare what-ifs with the workspace's own plan."""
