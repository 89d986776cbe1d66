"""The forces that the numerical propagator sums, one to a module."""
