"""From the estimates to a plan that has been checked, explained and simulated."""
