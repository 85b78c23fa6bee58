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
# The worst-case search looks for a vertex that exceeds the known cost by about this much.
WORST_CASE_ROUNDING = 1e-9
# How far the cost of `--verify`'s model, which has rounding of its own, may lie outside the bounds.
VERIFIED_WITHIN = 1e-6

# Costs in $/h

ZERO_COST = 1e-7
# Of an area's final dispatch. It settles a quadratic unit's price to a fraction of a cent.
FINAL_ACCURACY = 1e-8

# Cuts

# Of cuts whose slopes agree to this many decimals, only the highest is kept. What is lost must stay
# below FREE_REDUCED_COST.
SAME_SLOPE_DECIMALS = 10
# As a share of a cut's terms: how far it may lie above its area's cost before it is refused.
CUT_ERROR = 1e-6
# A feasible state may use a tiny slack, which a steep cut turns into $/h. This bounds that slack.
UNSEEN_SLACK_MW = 1e-3
# As a share of the penalty. Without this much play, a slope's rounding would leave no optimum.
SLOPE_ROUNDING = 1e-9

# Critical regions

# Entries of a face's unit normal below this are the solver's rounding.
NORMAL_ROUNDING = 1e-13
# A region that holds no ball of this radius, in MW and centiradians, has no interior.
FLAT_REGION = 1e-8
# A face is needed if, without it, the region would reach past it by this share of its distance.
FACET_GROWTH = 1e-8

# Power

# A least total violation below the first is zero, and one above the second is reported. Between
# them it is too small to report, and no penalty removes it.
NO_SHORTFALL_MW = 1e-7
LEAST_SHORTFALL_MW = 1e-5
# A limit that is broken by less is left out of an area's violations.
VIOLATED_MW = 1e-6
# A column of a simplex solution is at its bound within this.
AT_BOUND_MW = 1e-7
# Two amounts that differ by no more are the same, such as two points of a cost curve.
SAME_MW = 1e-6
# An interior-point solver leaves up to this much in a bid that should be empty or full.
BID_RESIDUE_MW = 1e-4
# A limit counts as reached within this where a state or a plan, with its rounding, is given.
LIMIT_REACHED_MW = 1e-3
# A quadratic cost gets no tangent this near to another.
CLOSEST_TANGENTS_MW = 1e-5
# An actual demand this near to its forecast is that forecast.
SAME_DEMAND_MW = 1e-9
# What an area's response to an uncertain value may leave unbalanced.
RESPONSE_RESIDUAL_MW = 1e-9

# Prices

# A shadow price or a reduced cost this small is zero.
ZERO_PRICE = 1e-7
# The same on a column without limits, where a proof must multiply it by a huge value.
FREE_REDUCED_COST = 1e-9
# As a share of the price: the worst-case search widens its bounds on prices by this much.
PRICE_BOUND_ROUNDING = 1e-7

# Matrices

# How far a MILP's binary variable may lie from 0 or 1.
INTEGRALITY = 1e-9
# A coefficient this small moves no flow that shows, and HiGHS would drop it.
ZERO_COEFFICIENT = 1e-9
# As a share of the terms that it came from, an entry this small has cancelled in an elimination.
CANCELLED_ENTRY = 1e-11
# The audit takes entries of cuts and regions as equal, or as zero, within this.
AUDIT_ROUNDING = 1e-7
# As a share of the strongest: a weaker link that the audit finds in an equivalent is rounding.
WEAKEST_LINK = 1e-6

# Reports

# As a share of their distance from the schedule, areas' states that agree are one trial point.
SAME_TRIAL_POINT = 1e-5
# A polygon's corner is inside a face within this.
POLYGON_ROUNDING = 1e-9
# As shares of the dearest price and of the range, a supply curve's smaller steps are rounding.
SUPPLY_PRICE_ROUNDING = 1e-6
SUPPLY_FLOW_ROUNDING = 1e-9
# As a share of half a digit, so that a value exactly between two printed ones matches both.
PRINTED_ROUNDING = 1e-9

# Ties and bids

# A schedule keeps the ties' own limits and equations within this.
TIE_ERROR_MW = 1e-6
# An earlier plan overloads a derated tie only beyond this.
TIE_OVERLOAD_MW = 1e-4
# A tie is congested this near to its limit. On a tie of a few kW, a share of its range applies.
CONGESTED_WITHIN_MW, CONGESTED_WITHIN_SHARE = 1e-2, 5e-3
# A bid that clears less than both, the second as a share of its size, counts as not cleared.
EMPTY_BID_MW, EMPTY_BID_SHARE = 1e-2, 1e-5

# The game, the audit and the publication's experiments, all as shares

# Of P(0) × Q_TO: bids are an equilibrium if no bidder gains more by deviating.
NASH_GAIN = 1e-9
# A bid this close to the equilibrium's counts as the Nash action: 4882 for 4881.7, say.
SAME_BID = 1e-3
# A curious coordinator's guess matches a private value within this.
GUESSED_WITHIN = 1e-6
# An experiment's cost must equal the central model's within this.
REPRODUCED_WITHIN = 1e-5
