"""The CTS game of chapter 2 of PSERC Publication 20-05: virtual bidders on one interface.

Computing lives in `equilibrium`, `learning`, `sweep` and `history`. `plots`, `export` and
`display` only present their results. Nothing is imported here, to keep start-up short.
"""

FORMAT_VERSION = 1
