"""Carrying messages between parties: encoding, gRPC, TLS, the ledger and logs."""
