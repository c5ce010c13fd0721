# GENERATED DATA: this manufacturer, its plants and its orders are made up.
time_unit: day
history_days: 365
defaults:
  holding_rate_per_year: 0.25
  fill_rate: 0.95
model:
  sourcing: split         # split | single
  stock: factory          # factory | central
  max_utilisation: 0.95
