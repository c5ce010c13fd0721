"""The cost of an allocation, from a queue model and a stock policy together."""
