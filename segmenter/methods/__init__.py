"""The sources of class probabilities: a trained model, another program, or the user's marks."""

from segmenter.methods.base import Method
from segmenter.methods.trained import Trained

__all__ = ["Method", "Trained"]
