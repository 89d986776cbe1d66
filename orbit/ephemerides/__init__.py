"""Trajectories that are given: element sets, tables of positions and integrated states."""
