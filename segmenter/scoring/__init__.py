"""Comparing results with true masks."""
