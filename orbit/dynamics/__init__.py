"""Forces, numerical propagation, mean elements, and the Taylor series of a dwell."""
