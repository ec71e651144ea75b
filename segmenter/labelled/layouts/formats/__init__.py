"""Annotation formats, one module each. Most only turn a file into outlines, which `drawing` fills."""
