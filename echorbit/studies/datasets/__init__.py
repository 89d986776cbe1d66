"""Surveys of a population: its passes, and labelled tracklets."""
