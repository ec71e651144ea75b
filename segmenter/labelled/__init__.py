"""Labelled datasets: their layouts, annotation formats and class files, and what mask values mean."""
