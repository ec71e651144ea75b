"""Segmenting from scribbles or a box, with appearance learnt from the image itself."""
