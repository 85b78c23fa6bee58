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
    "cost": "Mean real-time total cost, $/h",
    "penalty": "Mean penalty, apart from that, $/h",
    "relaxed_mw": "Mean relaxation, MW",
    "relaxed_samples": "Samples that needed a relaxation",
    "loop_flow_mw": "Loop-flow error on a tie, MW",
    "loop_flow_share": "Loop-flow error, % of planned flow",
    "overloaded_samples": "Samples with an overload",
    "overloaded_lines": "Overloaded lines in a sample",
    "overload_share": "Mean overload, % of the limit",
}


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
