"""Moved."""

from sim.echoes.outlook import DEPENDABLE, Outlook  # TEMPORARY

__all__ = ["DEPENDABLE", "Outlook"]
