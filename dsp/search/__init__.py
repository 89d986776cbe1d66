"""Pulse compression, hypothesis lattices, coherent integration and thresholds."""
