"""What the baseline methods, consensus ADMM and dual decomposition, have in common."""
