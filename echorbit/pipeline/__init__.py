"""The chain of one dwell: simulate, process, solve."""
