"""MATPOWER's case format, into which every other format is translated."""
