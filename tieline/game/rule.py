"""The two readings of the chapter's clearing problem, which give different games."""

from enum import StrEnum


class Rule(StrEnum):
    SIGNED = "signed"
    """x = B − θ/p even where that is negative, as (2.5) and the propositions assume."""

    BOUNDED = "bounded"
    """0 ≤ x ≤ B, as (2.3b) states: an offer dearer than the price clears nothing."""
