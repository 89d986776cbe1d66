"""The likelihood, its maximum, the Doppler ambiguity, residual tests and bounds."""
