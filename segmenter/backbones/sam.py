"""The image encoder of SAM 2.1 tiny (Ravi and colleagues): Hiera, a transformer that attends within windows.

Its layers are the three that `sam_decoder` reads. It was trained on images stretched to 1024 x 1024.
"""

from collections.abc import Iterator

import numpy as np

from segmenter.backbones.base import Backbone, Layer
from segmenter.backbones.graph import RUNTIME_DOMAIN, Graph
from segmenter.backbones.hub import HubWeights
from segmenter.backbones.weights import Arrays

WIDTH, HEAD_WIDTH = 256, 96
WINDOWS = ((8,), (8, 4), (4, 14, 0, 14, 0, 14, 0), (14, 7))
"""By stage, the side of each block's windows; 0 is the whole image."""
TRUNK = "vision_encoder.backbone"


def build(graph: Graph, arrays: Arrays, image: str, eight_bit: bool = True) -> Iterator[tuple[str, str]]:
    def lateral(stage: int, then: str = "") -> str:
        """A stage's output through the neck, and in the same product through a layer of the decoder."""
        matrix, bias = _pointwise(arrays, f"vision_encoder.neck.convs.{3 - stage}")
        if then:
            second, offset = _pointwise(arrays, f"mask_decoder.{then}")
            matrix, bias = second @ matrix, second @ bias + offset
        return graph.linear(stages[stage], matrix, bias)

    x, stages, block = _embed(graph, arrays, image), [], 0
    for stage, windows in enumerate(WINDOWS):
        for window in windows:
            # The first stage is small in weights and places the outlines, so it keeps its precision.
            x = _block(graph, arrays, f"{TRUNK}.blocks.{block}", x, window, eight_bit and stage > 0)
            block += 1
        stages.append(x)
    yield "fine", lateral(0, "conv_s0")
    yield "middle", lateral(1, "conv_s1")
    doubled = graph.add("Resize", lateral(3), "", [1.0, 2.0, 2.0, 1.0], mode="nearest")
    yield "embedding", graph.add("Add", graph.add("Add", lateral(2), doubled), arrays["no_memory_embedding"])


def _pointwise(arrays: Arrays, name: str) -> tuple[np.ndarray, np.ndarray]:
    return arrays[f"{name}.weight"][..., 0, 0], arrays[f"{name}.bias"]


def _embed(graph: Graph, arrays: Arrays, image: str) -> str:
    """1 x h x w x 96: the patches, with a smooth embedding of their place and one that repeats."""
    projection = (arrays[f"{TRUNK}.patch_embed.projection.{part}"] for part in ("weight", "bias"))
    patches = graph.channels_last(graph.add("Conv", image, *projection, strides=(4, 4), pads=(3,) * 4))
    smooth, repeating = (arrays[f"{TRUNK}.pos_embed{kind}"].transpose(0, 2, 3, 1) for kind in ("", "_window"))
    counts = graph.add("Div", graph.add("Shape", patches), repeating.shape)
    places = graph.add("Add", graph.bicubic(smooth[0], patches), graph.add("Tile", repeating, counts))
    return graph.add("Add", patches, places)


def _block(graph: Graph, arrays: Arrays, at: str, x: str, window: int, eight_bit: bool) -> str:
    """The first block of a later stage halves the sides and doubles the channels."""

    def weights(name: str) -> tuple[np.ndarray, np.ndarray]:
        return arrays[f"{at}.{name}.weight"], arrays[f"{at}.{name}.bias"]

    def linear(x: str, name: str) -> str:
        return graph.linear(x, *weights(name), eight_bit)

    def pooled(x: str, side: str | list[int]) -> str:
        """The greatest of each 2 x 2 cells, in rows of `side` pairs."""
        shape = graph.add("Concat", [-1, 2], side, [2, width], axis=0)
        return graph.add("ReduceMax", graph.add("Reshape", x, shape), axes=(1, 3), keepdims=0)

    width, pools = len(weights("attn.proj")[1]), f"{at}.proj.weight" in arrays
    y = graph.add("LayerNormalization", x, *weights("layer_norm1"), epsilon=1e-6)
    sides = graph.add("Shape", x, start=1, end=3)
    if pools:
        half = graph.add("Div", graph.add("Shape", x, start=2, end=3), [2])
        x = graph.add("Unsqueeze", pooled(linear(y, "proj"), half), [0])
    if window:
        counts = graph.add("Div", graph.add("Add", sides, [window - 1]), [window])
        y = _to_windows(graph, y, sides, counts, window, len(weights("layer_norm1")[1]))
    else:
        y = graph.add("Reshape", y, [1, -1, width])
    query, key, value = (
        graph.linear(y, matrix, bias, eight_bit)
        for matrix, bias in zip(*(np.split(part, 3) for part in weights("attn.qkv")), strict=True)
    )
    if pools:
        window //= 2
        query = graph.add("Reshape", pooled(query, [window]), [-1, window**2, width])
    heads = width // HEAD_WIDTH
    y = graph.add("MultiHeadAttention", query, key, value, num_heads=heads, domain=RUNTIME_DOMAIN)
    if window:
        y = _from_windows(graph, y, graph.add("Shape", x, start=1, end=3), counts, window, width)
    else:
        y = graph.add("Reshape", y, graph.add("Shape", x))
    x = graph.add("Add", x, linear(y, "attn.proj"))
    y = linear(graph.add("LayerNormalization", x, *weights("layer_norm2"), epsilon=1e-6), "mlp.proj_in")
    return graph.add("Add", x, linear(graph.add("Gelu", y, domain=RUNTIME_DOMAIN), "mlp.proj_out"))


def _to_windows(graph: Graph, x: str, sides: str, counts: str, window: int, width: int) -> str:
    """1 x h x w x width, padded with zeros, as windows x cells x width. `counts`: down and across."""
    extra = graph.add("Sub", graph.add("Mul", counts, [window]), sides)
    padded = graph.add("Pad", x, graph.add("Concat", [0] * 5, extra, [0], axis=0))
    shape = graph.add("Concat", [-1, window], graph.add("Gather", counts, [1]), [window * width], axis=0)
    swapped = graph.add("Transpose", graph.add("Reshape", padded, shape), perm=(0, 2, 1, 3))
    return graph.add("Reshape", swapped, [-1, window**2, width])


def _from_windows(graph: Graph, x: str, sides: str, counts: str, window: int, width: int) -> str:
    rows = graph.add("Reshape", x, graph.add("Concat", counts, [window, window * width], axis=0))
    shape = graph.add("Concat", [1], graph.add("Mul", counts, [window]), [width], axis=0)
    padded = graph.add("Reshape", graph.add("Transpose", rows, perm=(0, 2, 1, 3)), shape)
    return graph.add("Slice", padded, [0, 0], sides, [1, 2])


BACKBONE = Backbone(
    "sam2.1-tiny",
    "clicks and --sam",
    HubWeights(
        "facebook/sam2.1-hiera-tiny",
        "48c14467e5cf9e51870511feb72c89688e82dd74523142c0538b663e193ac2a7",
        155_908_064,
        "Apache 2.0",
        "de431c4043854a71d8101e17995dfe596bf101a5",
    ),
    {"fine": Layer(32, 4, 1.5), "middle": Layer(64, 8, 3.5), "embedding": Layer(WIDTH, 16, 7.5)},
    build,
    multiple=32,
)
