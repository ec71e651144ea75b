"""Colour spaces, resampling and other functions from arrays to arrays."""
