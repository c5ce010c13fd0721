"""The linear and convex parts of the problem, stated in cvxpy."""
