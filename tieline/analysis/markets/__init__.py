"""Comparing the ways of clearing interface bids."""
