"""Working out, over a whole dataset, which class each value in its masks stands for."""
