"""Local descriptors, one of each kind for every cell of CELL x CELL working pixels."""

import numpy as np

from segmenter.arrays.resample import block_mean, blur
from segmenter.classifier.filters import COLOUR_RESPONSES, differences
from solver.jit import fast_kernel

CELL = 4
ORIENTATIONS = 8
PATTERNS = 59


def describe(responses: np.ndarray) -> dict[str, np.ndarray]:
    """From filter responses (R x H x W), a D x H/CELL x W/CELL array for each kind of descriptor."""
    lab = responses[:3]
    mean = block_mean(lab, CELL)
    spread = np.sqrt(np.maximum(block_mean(lab * lab, CELL) - mean * mean, 0))
    energy = np.sqrt(block_mean(np.abs(responses[COLOUR_RESPONSES:]), CELL))
    fine = _orientations(*differences(lab[0]))
    middle = block_mean(_orientations(*differences(responses[3])), 2)
    return {
        "filters": np.concatenate([block_mean(responses[3:COLOUR_RESPONSES], CELL) / 10, energy]),
        "colour": _neighbourhood(np.concatenate([mean, 4 * np.sqrt(spread)]), (-2, 0, 2), 1) / 10,
        "gradients-8": _normalised(_neighbourhood(fine, (-1, 0, 1, 2), 2)),
        "gradients-16": _normalised(_neighbourhood(blur(block_mean(fine, 2), 0.5), (-1, 0, 1, 2), 1)),
        "gradients-32": _normalised(_neighbourhood(blur(middle, 0.9), (-3, -1, 1, 3), 1)),
        "patterns": np.sqrt(blur(_patterns(lab[0], _pattern_numbers()), 0.8)),
    }


def _neighbourhood(planes: np.ndarray, offsets: tuple[int, ...], step: int) -> np.ndarray:
    """Stack the planes' values at a square of offsets around every `step`-th position."""
    reach = max(map(abs, offsets))
    _, height, width = planes.shape
    padded = np.pad(planes, ((0, 0), (reach, reach), (reach, reach)), mode="edge")
    starts = [reach + offset for offset in offsets]
    return np.concatenate(
        [padded[:, y : y + height : step, x : x + width : step] for y in starts for x in starts]
    )


def _normalised(histograms: np.ndarray) -> np.ndarray:
    """Root of the L1-normalised histogram; the constant keeps flat areas near zero instead of noisy."""
    histograms /= histograms.sum(axis=0) + 6
    return np.sqrt(histograms, out=histograms)


def _orientations(dy: np.ndarray, dx: np.ndarray) -> np.ndarray:
    """Gradient magnitude by orientation in 2 x 2 blocks: ORIENTATIONS x H/2 x W/2."""
    angle = (np.arctan2(dy, dx) / np.float32(2 * np.pi) + 1) * ORIENTATIONS
    return _vote(angle, np.sqrt(dy * dy + dx * dx))


@fast_kernel
def _vote(angle: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    height, width = angle.shape
    votes = np.zeros((ORIENTATIONS, height // 2, width // 2), np.float32)
    for y in range(height):
        for x in range(width):
            lower = int(angle[y, x])
            share = angle[y, x] - lower
            votes[lower % ORIENTATIONS, y // 2, x // 2] += (1 - share) * magnitude[y, x] / 4
            votes[(lower + 1) % ORIENTATIONS, y // 2, x // 2] += share * magnitude[y, x] / 4
    return votes


def _pattern_numbers() -> np.ndarray:
    """Number the 58 binary patterns with at most two changes round the circle; the rest share one number."""
    codes = np.arange(256)
    uniform = np.bitwise_count(codes ^ (codes >> 1 | (codes & 1) << 7)) <= 2
    return np.where(uniform, np.cumsum(uniform) - 1, PATTERNS - 1)


@fast_kernel
def _patterns(light: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Each cell's histogram of local binary patterns."""
    height, width = light.shape
    counts = np.zeros((PATTERNS, height // CELL, width // CELL), np.float32)
    for y in range(height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        for x in range(width):
            left, right = max(x - 1, 0), min(x + 1, width - 1)
            level = light[y, x] + 0.7
            code = int(light[up, left] > level) + 2 * (light[up, x] > level) + 4 * (light[up, right] > level)
            code += 8 * (light[y, right] > level) + 16 * (light[down, right] > level)
            code += 32 * (light[down, x] > level) + 64 * (light[down, left] > level)
            code += 128 * (light[y, left] > level)
            counts[numbers[code], y // CELL, x // CELL] += 1 / CELL**2
    return counts
