"""The filter bank on Lab: responses at every pixel of the working image."""

import numpy as np

from segmenter.arrays.resample import blur

SCALES = (1, 2, 4)
COLOUR_RESPONSES = 3 * (1 + len(SCALES))
RESPONSES = COLOUR_RESPONSES + 7 * len(SCALES)


def differences(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Central differences of H x W, downwards and to the right."""
    padded = np.pad(plane, 1, mode="edge")
    return padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2]


def filter_bank(lab: np.ndarray) -> np.ndarray:
    """3 x H x W Lab to RESPONSES x H x W.

    First the colour, plain and blurred at each scale. Then for each scale, on lightness: two first
    derivatives and their norm, the Laplacian, the Hessian's two eigenvalues and the pixel's own contrast.
    """
    colours = [lab]
    shapes = []
    previous = 0
    for sigma in SCALES:
        colours.append(blur(colours[-1], (sigma**2 - previous**2) ** 0.5))
        previous = sigma
        light = colours[-1][0]
        dy, dx = differences(light * sigma)
        dyy, dxy = differences(dy * (sigma / 2))
        dxx = differences(dx * (sigma / 2))[1]
        trace = dxx + dyy
        spread = np.sqrt((dxx - dyy) ** 2 + 4 * dxy**2)
        shapes += [dy, dx, np.sqrt(dy**2 + dx**2), trace, trace + spread, trace - spread, lab[0] - light]
    return np.stack([*(plane for colour in colours for plane in colour), *shapes])
