"""Chu and Beasley's search with local improvement; proofs and frontiers."""
