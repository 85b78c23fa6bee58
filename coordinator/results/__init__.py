"""What runs return. Field names are the JSON keys."""
