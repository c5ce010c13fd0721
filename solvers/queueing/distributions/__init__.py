"""Distributions of the units on order, for many stock points at once."""
