"""Sweeps over a radar's design."""
