"""The numerical tolerances, each named for what it bounds.

A name that ends in a unit is absolute, and prices are in $/MWh. Step sizes and dampings steer a
method but decide no result, so they stay with their method.
"""

# Costs and gaps, as shares of the cost

# Rounding may lift a proven lower bound by about this much, so the bound is lowered by as much.
BOUND_ROUNDING = 1e-10
# The same for cuts from a quadratic program, whose solver is less exact.
QP_CUT_ROUNDING = 1e-9
# A gap this small counts as closed. Even its square root leaves the printed flows about right.
EXACT_GAP = 1e-10
# The gap to which the least total violation of an infeasible study is proven.
SHORTFALL_GAP = 1e-6
# A simplex solution whose primal and dual costs differ by more is solved again from cold.
LP_DRIFT = 1e-7

# Cuts

# As a share of a cut's terms: a new cut that raises the highest by no more is dropped.
CUT_ROUNDING = 1e-13
# As a share of a cut's terms: how far it may lie above its area's cost before it is refused.
CUT_ERROR = 1e-6
# A feasible state may use a tiny slack, which a steep cut turns into $/h. This bounds that slack.
UNSEEN_SLACK_MW = 1e-3

# Power

# A least total violation below the first is zero, and one above the second is reported. Between
# them it is too small to report, and no penalty removes it.
NO_SHORTFALL_MW = 1e-7
LEAST_SHORTFALL_MW = 1e-5
# A limit that is broken by less is left out of an area's violations.
VIOLATED_MW = 1e-6
# A column of a simplex solution is at its bound within this.
AT_BOUND_MW = 1e-7
# An interior-point solver leaves up to this much in a bid that should be empty or full.
BID_RESIDUE_MW = 1e-4
# In real time a limit counts as reached within this, since the boundary state carries rounding.
LIMIT_REACHED_MW = 1e-3

# Prices

# A shadow price or a reduced cost this small is zero.
ZERO_PRICE = 1e-7

# Matrices

# A coefficient this small moves no flow that shows, and HiGHS would drop it.
ZERO_COEFFICIENT = 1e-9
# As a share of the terms that it came from, an entry this small has cancelled in an elimination.
CANCELLED_ENTRY = 1e-11
