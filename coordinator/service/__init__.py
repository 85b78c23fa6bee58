"""The coordinator as a long-running service: its store, its queue, its server and its client."""
