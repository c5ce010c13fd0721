"""Queue models: from an allocation to the distribution of units on order."""
