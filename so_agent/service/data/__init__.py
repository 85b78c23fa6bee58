"""Versions of an operator's data. Nothing about them ever leaves the operator's folder."""
