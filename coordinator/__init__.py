"""The coordinator. It knows the tie-lines, and has no code that can read a grid."""
