"""The energy of an image: its grid and regions, its minimisation, and the confidence of the result."""
