"""Pixels from files, and atomic writes."""
