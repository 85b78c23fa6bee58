"""The messages of proto/ as dataclasses, by topic. Field names equal the protos'."""
