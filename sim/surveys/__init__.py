"""Populations, visibility, point measurements and their faults."""
