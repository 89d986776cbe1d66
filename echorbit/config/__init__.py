"""Scenario keys, presets, and the objects that are built from them."""
