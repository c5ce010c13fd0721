"""Stock policies: from the distribution of units on order to levels, cost and service."""
