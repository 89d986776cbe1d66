"""Validation, trades, datasets, association and the papers. They orchestrate, and hold no physics."""
