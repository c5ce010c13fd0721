"""Forecast the demand of each product and class for the coming months."""
