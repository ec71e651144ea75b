"""From stored values of any range and number of channels to the levels that the later stages read."""
