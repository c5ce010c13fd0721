"""Compare what-if scenarios with the base plan, which is the workspace's own."""
