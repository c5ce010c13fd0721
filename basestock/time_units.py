"""The lengths of the units of time, for the parameters and for the figures that people read."""

# A month is one twelfth of a year.
HOURS = {"hour": 1.0, "day": 24.0, "week": 168.0, "month": 730.0, "year": 8760.0}
