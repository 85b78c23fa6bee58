"""Clearing interface bids and settling them, from public data and the areas' answers."""
