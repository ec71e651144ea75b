"""Maximum flow on the cut terms of an energy, from any dual point. Compiled only when a solve needs it."""
