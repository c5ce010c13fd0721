"""Lower bounds on the cost of any plan, and the branching that closes them."""
