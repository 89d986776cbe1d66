"""Pulses, their timing, and the echo that a moving target makes of them."""
