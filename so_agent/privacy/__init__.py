"""Noise on an operator's offers: drawn once, kept at home, and the source of every answer."""
