"""Checks on the tables, and choosing the rows that count."""
