"""Segmenting an image, a volume or a series that is never held whole, a block at a time."""
