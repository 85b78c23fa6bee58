"""Words that the terminal and the report both show."""

# Of mechanisms, and of the schedules that a robust comparison sets side by side.
NAMES = {
    "joint": "Joint dispatch",
    "gcts": "GCTS",
    "cts": "CTS",
    "to": "Tie Optimization",
    "separate": "Separate clearing",
    "foresight": "Perfect foresight",
    "robust": "Robust",
    "mid_range": "Mid-range",
}
# The figures of a market comparison, by key.
LOOK_AHEAD_ROWS = {
    "interchange_mw": "Net interchange, MW",
    "generation_cost": "Look-ahead generation cost, $/h",
    "cost": "Look-ahead total cost, $/h",
}
REAL_TIME_ROWS = {
    "cost_with_penalty": "Mean real-time total with penalty, $/h",
    "overloaded_samples": "Samples with an overload",
    "overloaded_lines": "Overloaded lines in a sample",
    "overload_share": "Mean overload, % of the limit",
    "cost": "Of the total: dispatch and bids, $/h",
    "penalty": "Of the total: penalty, $/h",
    "relaxed_mw": "Mean MW relaxed at that penalty",
    "relaxed_samples": "Samples that needed a relaxation",
    "loop_flow_mw": "Loop-flow error on a tie, MW",
    "loop_flow_share": "Loop-flow error, % of planned flow",
}
# The lines of an operator's real-time statement, by key.
STATEMENT_ROWS = {
    "demand": "Demand used",
    "dispatch_cost": "Dispatch cost",
    "overload_mw": "Line overloads, MW",
    "imbalance_mw": "Imbalance, MW",
    "penalty": "Penalty for those",
    "load_payments": "Paid by loads",
    "generator_payments": "Paid to generators",
    "bid_payments": "Paid by bids",
    "link_payments": "Paid by HVDC ties",
    "net_revenue": "Net revenue",
    "congestion_rent": "Congestion rent",
    "shifter_rent": "Rent of phase shifters",
    "link_rent": "Rent of own HVDC links",
    "imbalance_value": "Value of the imbalance",
    "local_surplus": "Local surplus",
}


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
