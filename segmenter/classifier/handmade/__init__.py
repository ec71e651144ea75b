"""The classifier on hand-made filters alone: textons, segments, kernel ridge regression and boosting."""
