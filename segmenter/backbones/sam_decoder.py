"""The prompt encoder and mask decoder of SAM 2.1: from an encoded image and a few points to masks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from segmenter.arrays.resample import resize_image
from segmenter.backbones.base import Backbone
from segmenter.backbones.graph import RUNTIME_DOMAIN, Graph
from segmenter.backbones.runtime import Program
from segmenter.backbones.sam import BACKBONE as ENCODER
from segmenter.backbones.sam import WIDTH
from segmenter.backbones.weights import Arrays

SIDE, CELLS = 1024, 64
OUTSIDE, INSIDE, TOP_LEFT, BOTTOM_RIGHT, PADDING = range(5)
"""The kinds of point. A box is its two corners, which come before any clicks."""
HEADS, MASKS = 8, 4
SUREST = 32
"""The largest logit of a mask that is fed back."""


class Masks(NamedTuple):
    """The first is SAM's answer to several points. The other three are its readings of an ambiguous one."""

    logits: np.ndarray  # 4 x h x w over the image's extent, at a quarter of the encoded size
    qualities: np.ndarray  # the IoU that SAM expects of each


@dataclass(frozen=True, eq=False)
class Encoding:
    """An image as the decoder reads it: 16 MB at full size."""

    fine: np.ndarray
    middle: np.ndarray
    embedding: np.ndarray

    @classmethod
    def of(
        cls, picture: np.ndarray, shape: tuple[int, int] = (SIDE, SIDE), encoder: Backbone = ENCODER
    ) -> "Encoding":
        """Of H x W x 3 bytes, stretched to `shape`, whose sides are multiples of 32."""
        return cls(*encoder.run(resize_image(picture, shape), list(encoder.layers)))

    def decode(self, points: np.ndarray, kinds: np.ndarray, last: np.ndarray | None = None) -> Masks:
        """`points` are N x 2: x and y as shares of the image's sides. `last` is an earlier mask's logits."""
        earlier = np.zeros(self.fine.shape[:2]) if last is None else last.clip(-SUREST, SUREST)
        grid = np.array(self.embedding.shape[1::-1])
        # A smaller encoding stands for the middle of a full one, so that its cells are the usual step apart.
        extent = grid / CELLS
        inputs = {
            "points": (np.vstack([points, (0, 0)]) - 0.5) * extent + 0.5,
            "kinds": np.eye(PADDING + 1)[[*kinds, PADDING]],
            "last": earlier,
            "has_last": [last is not None],
            "cells": (np.indices(tuple(grid)).T + 0.5 - grid / 2) / CELLS + 0.5,
        }
        floats = {name: np.ascontiguousarray(values, np.float32) for name, values in inputs.items()}
        return Masks(*DECODER.run(fine=self.fine, middle=self.middle, embedding=self.embedding, **floats))


class _Writer:
    """Layers of the decoder, by the names of their weights."""

    def __init__(self, graph: Graph, arrays: Arrays) -> None:
        self.graph, self.add, self.arrays = graph, graph.add, arrays

    def weights(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        return self.arrays[f"{name}.weight"], self.arrays[f"{name}.bias"]

    def linear(self, x: str, name: str) -> str:
        return self.graph.linear(x, *self.weights(name))

    def normalised(self, x: str, name: str, epsilon: float = 1e-5) -> str:
        return self.add("LayerNormalization", x, *self.weights(name), epsilon=epsilon)

    def gelu(self, x: str) -> str:
        return self.add("Gelu", x, domain=RUNTIME_DOMAIN)

    def perceptron(self, x: str, name: str) -> str:
        for layer in ("proj_in", "layers.0"):
            if f"{name}.{layer}.weight" in self.arrays:
                x = self.add("Relu", self.linear(x, f"{name}.{layer}"))
        return self.linear(x, f"{name}.proj_out")

    def attention(self, query: str, key: str, value: str, name: str) -> str:
        parts = [
            self.linear(x, f"{name}.{part}_proj") for x, part in ((query, "q"), (key, "k"), (value, "v"))
        ]
        mixed = self.add("MultiHeadAttention", *parts, num_heads=HEADS, domain=RUNTIME_DOMAIN)
        return self.linear(mixed, f"{name}.o_proj")

    def places(self, points: str) -> str:
        """Random Fourier features of ... x 2 shares of the sides."""
        waves = 2 * np.pi * self.arrays["prompt_encoder.shared_embedding.positional_embedding"]
        angles = self.graph.linear(points, 2 * waves.T, -waves.sum(axis=0))
        return self.add("Concat", self.add("Sin", angles), self.add("Cos", angles), axis=-1)

    def tokens(self, points: str, kinds: str) -> str:
        """1 x tokens x WIDTH: those of the outputs, then one for each point."""
        names = ("point_embed", "not_a_point_embed")
        table = np.vstack([self.arrays[f"prompt_encoder.{name}.weight"] for name in names])
        placed = self.add("MatMul", kinds, (np.arange(len(table)) != PADDING)[:, None].astype(float))
        prompts = self.add(
            "Add", self.add("Mul", self.places(points), placed), self.add("MatMul", kinds, table)
        )
        names_out = ("obj_score_token", "iou_token", "mask_tokens")
        outputs = np.vstack([self.arrays[f"mask_decoder.{name}.weight"] for name in names_out])
        return self.add("Unsqueeze", self.add("Concat", outputs, prompts, axis=0), [0])

    def mask_embedding(self, last: str, has_last: str) -> str:
        at, x = "prompt_encoder.mask_embed", self.add("Unsqueeze", last, [0, 3])
        for n in (1, 2):
            planes = self.add("Transpose", x, perm=(0, 3, 1, 2))
            x = self.graph.channels_last(
                self.add("Conv", planes, *self.weights(f"{at}.conv{n}"), strides=(2, 2))
            )
            x = self.gelu(self.normalised(x, f"{at}.layer_norm{n}", 1e-6))
        (matrix, bias), none = self.weights(f"{at}.conv3"), self.arrays["prompt_encoder.no_mask_embed.weight"]
        offset = self.add("Add", self.add("Mul", has_last, bias - none), none)
        return self.add("Add", self.add("MatMul", self.add("Mul", x, has_last), matrix[..., 0, 0].T), offset)

    def two_way(self, prompts: str, cells: str, places: str) -> tuple[str, str]:
        """The tokens and the image's cells, after each has attended to the other."""

        def plus(x: str, y: str) -> str:
            return self.add("Add", x, y)

        def from_image(attention: str, norm: str) -> str:
            seen = self.attention(plus(tokens, prompts), placed, cells, attention)
            return self.normalised(plus(tokens, seen), norm)

        tokens, top = prompts, "mask_decoder.transformer"
        for layer in range(2):
            at, placed = f"{top}.layers.{layer}", plus(cells, places)
            query = plus(tokens, prompts) if layer else tokens
            seen = self.attention(query, query, tokens, f"{at}.self_attn")
            tokens = self.normalised(plus(tokens, seen) if layer else seen, f"{at}.layer_norm1")
            tokens = from_image(f"{at}.cross_attn_token_to_image", f"{at}.layer_norm2")
            tokens = self.normalised(plus(tokens, self.perceptron(tokens, f"{at}.mlp")), f"{at}.layer_norm3")
            seen = self.attention(placed, plus(tokens, prompts), tokens, f"{at}.cross_attn_image_to_token")
            cells = self.normalised(plus(cells, seen), f"{at}.layer_norm4")
        placed = plus(cells, places)
        return from_image(f"{top}.final_attn_token_to_image", f"{top}.layer_norm_final_attn"), cells

    def doubled(self, x: str, name: str, skip: str) -> str:
        """A transposed convolution of h x w x channels, as a product and a shuffle, plus the layer `skip`."""
        kernel, bias = self.weights(name)
        quads = self.graph.linear(x, kernel.transpose(2, 3, 1, 0).reshape(-1, len(kernel)), np.tile(bias, 4))
        rows = self.add("Transpose", self.add("Reshape", quads, [0, 0, 2, -1]), perm=(0, 2, 1, 3))
        return self.add("Add", self.add("Reshape", rows, self.add("Shape", skip)), skip)


def _write(graph: Graph, arrays: Arrays) -> list[str]:
    writer, add = _Writer(graph, arrays), graph.add
    fine, middle, embedding = (
        graph.input(name, f"{name} rows", f"{name} columns", layer.channels)
        for name, layer in ENCODER.layers.items()
    )
    prompts = writer.tokens(graph.input("points", "points", 2), graph.input("kinds", "points", PADDING + 1))
    last = writer.mask_embedding(graph.input("last", "rows", "columns"), graph.input("has_last", 1))
    places = writer.places(graph.input("cells", "embedding rows", "embedding columns", 2))
    flat = (add("Reshape", x, [1, -1, WIDTH]) for x in (add("Add", embedding, last), places))
    tokens, cells = writer.two_way(prompts, *flat)

    x = writer.doubled(add("Reshape", cells, add("Shape", embedding)), "mask_decoder.upscale_conv1", middle)
    x = writer.gelu(writer.normalised(x, "mask_decoder.upscale_layer_norm", 1e-6))
    x = writer.gelu(writer.doubled(x, "mask_decoder.upscale_conv2", fine))
    tokens = add("Squeeze", tokens, [0])
    quality, *each = (add("Slice", tokens, [start], [stop]) for start, stop in pairwise(range(1, MASKS + 3)))
    kernels = [
        writer.perceptron(token, f"mask_decoder.output_hypernetworks_mlps.{n}")
        for n, token in enumerate(each)
    ]
    logits = add("MatMul", x, add("Transpose", add("Concat", *kernels, axis=0)))
    qualities = add("Sigmoid", writer.perceptron(quality, "mask_decoder.iou_prediction_head"))
    return [add("Transpose", logits, perm=(2, 0, 1)), add("Squeeze", qualities, [0])]


DECODER = Program((ENCODER.name, "decoder"), ENCODER.weights, _write)
