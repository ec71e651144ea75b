"""The files that a segmentation writes."""
