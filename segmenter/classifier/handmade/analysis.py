"""Everything that the classifier measures in an image before it looks at any class."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from segmenter.arrays.checks import check
from segmenter.arrays.colour import to_lab
from segmenter.arrays.resample import block_mean, blur, resize_labels
from segmenter.arrays.rows import unit_rows
from segmenter.classifier.filters import filter_bank
from segmenter.classifier.handmade.cues import Nodes, build_nodes, cell_cues, segment_cues
from segmenter.classifier.handmade.descriptors import CELL, describe
from segmenter.classifier.handmade.textons import CODE_LENGTH, Vocabulary, fisher_codes
from segmenter.classifier.segments import partition

_COLOUR_WEIGHTS = np.array([0.6, 1.3, 1.3], np.float32)[:, None, None]
_TEXTURE_PLANES = [9, 10, 15]
"""Of the "filters" descriptor: the energy of fine vertical change, horizontal change and speckle."""


class Measurements(NamedTuple):
    """What needs no training."""

    responses: np.ndarray  # R x H x W
    descriptors: list[np.ndarray]  # for each kind, N x D
    appearance: np.ndarray  # h x w x 6, colour and texture
    levels: np.ndarray  # levels x N segment numbers


@dataclass(frozen=True)
class Analysis:
    """One image as N = h x w cells and P points. Training holds many, so large arrays are float16."""

    shape: tuple[int, int]  # h, w
    responses: np.ndarray  # R x H/stride x W/stride, the filter bank at the points
    textons: np.ndarray  # vocabularies x N
    levels: np.ndarray  # levels x N
    nodes: Nodes
    cell_cues: np.ndarray  # N x C
    segment_cues: list[np.ndarray]  # for each level, segments x C
    embeddings: np.ndarray  # the segments of `coded_levels` x E

    def cell_of_point(self) -> np.ndarray:
        """P cell numbers."""
        return resize_labels(
            np.arange(self.levels.shape[1]).reshape(self.shape), self.responses.shape[1:]
        ).ravel()


def measure(image: np.ndarray) -> Measurements:
    """`image` is H x W x 3 bytes, with sides that are multiples of CELL."""
    responses = filter_bank(np.ascontiguousarray(to_lab(image).transpose(2, 0, 1)))
    descriptors = describe(responses)
    colour = block_mean(responses[:3], CELL) * _COLOUR_WEIGHTS
    appearance = np.concatenate([colour, 3 * blur(descriptors["filters"][_TEXTURE_PLANES], 0.7)])
    rows = [planes.reshape(len(planes), -1).T for planes in descriptors.values()]
    return Measurements(
        responses, rows, np.ascontiguousarray(appearance.transpose(1, 2, 0)), partition(appearance)
    )


def coded_levels(levels: np.ndarray) -> np.ndarray:
    """The segments that get a code, numbered in one run: all levels but the finest, then the whole image."""
    coded = np.vstack([levels[1:], np.zeros_like(levels[0])]).astype(np.int64)
    counts = coded.max(axis=1) + 1
    return coded + (np.cumsum(counts) - counts)[:, None]


def encode(measured: Measurements, vocabularies: tuple[Vocabulary, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The texton maps (vocabularies x N), and the joined Fisher codes of the coded segments."""
    segments = coded_levels(measured.levels)
    assigned = [words.assign(rows) for words, rows in zip(vocabularies, measured.descriptors, strict=True)]
    codes = np.hstack([fisher_codes(words, offsets, segments) for words, offsets in assigned])
    return np.stack([words for words, _ in assigned]).astype(np.uint8), codes


@dataclass(frozen=True)
class Analyser:
    """The parts learnt without labels: vocabularies, and the principal axes of segments' codes."""

    vocabularies: tuple[Vocabulary, ...]
    axes: np.ndarray  # code length x E, each column scaled to fill a byte
    scales: np.ndarray
    centre: np.ndarray

    def __post_init__(self) -> None:
        check("axes", self.axes, np.int8, len(self.vocabularies) * CODE_LENGTH, None)
        check("scales", self.scales, np.float32, self.axes.shape[1])
        check("centre", self.centre, np.float32, self.axes.shape[1])

    @cached_property
    def _projection(self) -> np.ndarray:
        return self.axes * self.scales

    def analyse(self, image: np.ndarray, stride: int) -> Analysis:
        """Analyse a working image, with a point for every `stride` x `stride` pixels."""
        measured = measure(image)
        appearance, levels = measured.appearance, measured.levels
        textons, codes = encode(measured, self.vocabularies)
        nodes = build_nodes(appearance, levels)
        return Analysis(
            shape=(appearance.shape[0], appearance.shape[1]),
            responses=block_mean(measured.responses, stride).astype(np.float16),
            textons=textons,
            levels=levels,
            nodes=nodes,
            cell_cues=cell_cues(appearance, nodes).astype(np.float16),
            segment_cues=segment_cues(appearance, textons, levels[1:]),
            embeddings=unit_rows(codes @ self._projection - self.centre),
        )


def fit_analyser(vocabularies: tuple[Vocabulary, ...], codes: np.ndarray, size: int, seed: int) -> Analyser:
    """Find up to `size` half-whitened principal axes of a sample of codes, which is overwritten."""
    from sklearn.utils.extmath import randomized_svd

    mean = codes.mean(axis=0)
    codes -= mean
    _, strengths, rows = randomized_svd(codes, min(size, len(codes)), n_iter=3, random_state=seed)
    projection = rows.T / np.sqrt(strengths + 0.01 * strengths[0] + 1e-3)
    scales = (np.abs(projection).max(axis=0) / 127).astype(np.float32)
    axes = np.ascontiguousarray(np.rint(projection / scales), dtype=np.int8)
    return Analyser(vocabularies, axes, scales, mean @ (axes * scales))
