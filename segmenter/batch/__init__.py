"""Many images: finding them, naming their outputs, and running them on processes or a cluster."""
