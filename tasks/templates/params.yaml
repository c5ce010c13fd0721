# Every key is optional; the values shown are the defaults or examples.
#
# Put the tables in data/raw as CSV, xlsx or Parquet. Columns in brackets are optional.
#   orders      date, product, [quantity, customer_class]        one row an order line
#   demand      product, rate, [customer_class, scv]             known rates; overrides orders
#   production  facility, product, start, end, quantity          one row a production run
#   facilities  facility, rate, [scv, availability]              known rates; overrides production
#   costs       product, facility, unit_cost, [holding_cost,     one row for each allowed pair
#               backorder_cost or fill_rate, process_time, process_scv, opening_cost]
#   products    product, [holding_cost, backorder_cost or fill_rate, make_to_order]
#   classes     customer_class, [product], backorder_cost or fill_rate
#   current     product, facility, [share]                       today's allocation
#   pins        product, facility, [min_share, max_share]        decisions that are fixed
# A plan needs costs, orders or demand, and production or facilities. Delete the rest.

time_unit: day            # hour | day | week: the unit of every rate, time and stock cost
# as_of: "2026-11-30"     # the last day of history to use; otherwise the last order's day
history_days: 365
returns: cancel           # a negative line cancels an earlier equal order | ignore | net
huge_orders: keep         # keep | leave_out: one order that dwarfs a product's others
# half_life_days: 90      # weigh recent orders more

calendar:                 # otherwise around the clock, less weekdays that the log shows closed
  # working_days: Mon-Fri
  # working_hours: "06:00-22:00"
  # holidays: ["2026-12-25"]

inputs:
  # orders:
  #   path: data/raw/export.xlsx
  #   sheet: Order lines
  #   columns: {date: Order Date, product: Material, quantity: Qty}   # ours: theirs
  #   where: {Status: [Open, Shipped]}                                # rows to keep
  #   date_format: "%d/%m/%Y"
  #   decimal: ","
  #   encoding: cp1252

defaults:                 # used where the tables are silent
  holding_rate_per_year: 0.25   # of unit_cost
  fill_rate: 0.95               # share of units to ship at once from stock

model:
  sourcing: split         # split | single: may several plants make one product?
  stock: factory          # factory | central: where stock is held
  classes: fcfs           # fcfs | rationing: keep reserves for demanding customers?
  queue: auto             # auto | markov | mg1 | heavy_traffic | general
  stock_levels: auto      # auto | formula | simulation | replay | cautious
  make_to_order: false
  max_utilisation: 0.98

moves:                    # keep the plan still unless a move pays
  # opening_cost: 5000    # once, to start a product at a plant
  # payback_days: 365
  # against: last_version # current | last_version

guards:                   # `run` publishes nothing past these limits
  # max_age_days: 40
  # max_shrink: 0.2       # against the last version
  # max_growth: 0.5

schedule:                 # for `basestock serve`
  cron: "0 6 1 * *"       # 06:00 on the first of the month
  timezone: UTC

search:
  effort: 1               # 2 searches twice as long
  seed: 0
