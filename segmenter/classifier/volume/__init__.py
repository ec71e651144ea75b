"""The classifier of volumes: the network classifier's first stage, on slices along each axis."""
