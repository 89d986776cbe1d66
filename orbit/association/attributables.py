"""TEMPORARY: delete this module."""

from orbit.association import priors

model_error_sigmas = priors.model_error_sigmas  # TEMPORARY: use priors.model_error_sigmas
