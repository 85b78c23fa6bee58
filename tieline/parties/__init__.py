"""Setting up the parties: their folders, certificates and containers."""
