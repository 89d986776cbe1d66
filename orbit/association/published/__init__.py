"""The published methods, which link tracklets two at a time."""
