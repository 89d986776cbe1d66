"""Moved."""

from dsp.estimation.diagnostics import Diagnostics as Diagnostics  # TEMPORARY
