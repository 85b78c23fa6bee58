"""Talking to the areas: one round at a time, with retries, the ledger and replay."""
