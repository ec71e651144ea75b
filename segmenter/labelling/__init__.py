"""The page of `segment label`: a local server that saves strokes, learns from them and shows the result."""
