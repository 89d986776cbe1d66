"""Least squares, the batch orbit fit, and covariances."""
