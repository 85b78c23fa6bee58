"""Solvers behind numpy arrays: linear and quadratic programs, and DC power flow."""
