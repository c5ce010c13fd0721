"""Estimate demand, process times and their variability from the validated tables.

Throughout, an scv is a squared coefficient of variation: a variance over its squared mean. A pair
is a product at a plant. docs/auditor/estimation.md describes the methods.
"""
