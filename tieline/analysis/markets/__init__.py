"""Clearing and settling interface bids, and comparing the ways of doing so."""
