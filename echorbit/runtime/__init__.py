"""Workers, checkpoints, limits and atomic files."""
