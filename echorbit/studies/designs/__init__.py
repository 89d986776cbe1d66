"""The search for the best design under requirements."""
