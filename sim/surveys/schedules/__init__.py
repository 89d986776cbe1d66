"""Schedules: which object each sensor follows when, and whether it could do what it is asked."""
