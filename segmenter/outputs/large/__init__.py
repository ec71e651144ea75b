"""The files and the objects of a result that lies on disk in blocks."""
