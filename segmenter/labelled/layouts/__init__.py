"""Finding the images of a dataset, their annotations and their splits."""
