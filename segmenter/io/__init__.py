"""Sources and their views (pictures, masks, strokes, probabilities), the model file, and atomic writes."""
