"""From scores to numbered objects, their measurements and their outlines."""
