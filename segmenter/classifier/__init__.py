"""The TextonBoost-style pixel classifier."""
