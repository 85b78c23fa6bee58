"""The experiments of chapters 2 to 4 of PSERC Publication 20-05, beside what it prints.

`verdicts` decides, a module for each chapter computes, and `reproducing` runs them and keeps the
results.
"""
