"""The search's tuning values, chosen on the benchmarks in benchmarks/."""

# Ruin, after Christiaens and Vanden Berghe's slack induction by string removals.
MEAN_REMOVED = 10.0
LONGEST_STRING = 10.0
SPLIT_STRING_RATE = 0.5  # strings that spare some stops in their middle
SPLIT_GROWTH_RATE = 0.9  # chance of sparing one more
NEIGHBOURS = 64

# Shares of the iterations that begin with another move.
TAIL_EXCHANGE_RATE = 0.1
ROUTE_REMOVAL_RATE = 0.01
OPENING_RATE = 0.01
VISIT_RATE = 0.02
RETRY_RATE = 0.3
MOST_RETRIED = 8

# Recreate.
BLINK_RATE = 0.01  # chance of overlooking a better position
NEAR_NEIGHBOURS = 20  # an order is tried in the routes of this many of the stops nearest to it
FEW_ROUTES = 8  # up to this many, it is tried in all

# Temperatures, in mean costs of a leg.
HOT = 0.5
COLD = 0.01
