"""The agent as a service: its server, its policy, and the operator's folder and results."""
