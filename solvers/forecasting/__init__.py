"""Forecasts of monthly demand. Start reading at `forecast.py`."""
