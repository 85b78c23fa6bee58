"""The baseline methods: consensus ADMM and dual decomposition."""
