"""Objects from clicks, boxes and scribbles, with SAM. `selection` is the way in."""
