"""DINOv2-small (Oquab and colleagues), a vision transformer that was trained without labels.

`blockN` is the patches after N blocks, under the network's last normalisation. `token` is the class token
after all twelve, as one cell. What is left of an image's sides after whole patches is not seen.
"""

from collections.abc import Iterator

import numpy as np

from segmenter.backbones.base import Backbone, Layer
from segmenter.backbones.graph import RUNTIME_DOMAIN, Graph
from segmenter.backbones.hub import HubWeights
from segmenter.backbones.weights import Arrays

PATCH, WIDTH, HEADS, BLOCKS = 14, 384, 6, 12
TRAINED_SIDE = 37
"""In patches: the grid for which it has position embeddings."""


def build(graph: Graph, arrays: Arrays, image: str, eight_bit: bool = True) -> Iterator[tuple[str, str]]:
    def weights(name: str) -> tuple[np.ndarray, np.ndarray]:
        return arrays[f"{name}.weight"], arrays[f"{name}.bias"]

    def normalise(x: str, name: str) -> str:
        return graph.add("LayerNormalization", x, *weights(name), epsilon=1e-6)

    def linear(x: str, name: str) -> str:
        return graph.linear(x, *weights(name), eight_bit)

    def add_scaled(x: str, y: str, name: str, layer_scale: str) -> str:
        (matrix, bias), scale = weights(name), arrays[f"{layer_scale}.lambda1"]
        return graph.add("Add", x, graph.linear(y, matrix * scale[:, None], bias * scale, eight_bit))

    x, grid = _embed(graph, arrays, image)
    for block in range(BLOCKS):
        at = f"encoder.layer.{block}"
        y = normalise(x, f"{at}.norm1")
        parts = [linear(y, f"{at}.attention.attention.{part}") for part in ("query", "key", "value")]
        y = graph.add("MultiHeadAttention", *parts, num_heads=HEADS, domain=RUNTIME_DOMAIN)
        x = add_scaled(x, y, f"{at}.attention.output.dense", f"{at}.layer_scale1")
        y = graph.add("Gelu", linear(normalise(x, f"{at}.norm2"), f"{at}.mlp.fc1"), domain=RUNTIME_DOMAIN)
        x = add_scaled(x, y, f"{at}.mlp.fc2", f"{at}.layer_scale2")
        tokens = normalise(x, "layernorm")
        yield f"block{block + 1}", graph.add("Reshape", graph.add("Slice", tokens, [1], [2**31], [1]), grid)
    yield "token", graph.add("Unsqueeze", graph.add("Slice", tokens, [0], [1], [1]), [1])


def _embed(graph: Graph, arrays: Arrays, image: str) -> tuple[str, str]:
    """The class token and the patches, 1 x tokens x WIDTH; and the shape of the patches as a grid."""
    projection = (arrays[f"embeddings.patch_embeddings.projection.{part}"] for part in ("weight", "bias"))
    patches = graph.add("Conv", image, *projection, strides=(PATCH, PATCH))
    positions = arrays["embeddings.position_embeddings"]
    patches = graph.channels_last(patches)
    resized = graph.bicubic(positions[0, 1:].reshape(TRAINED_SIDE, TRAINED_SIDE, WIDTH), patches)
    patches = graph.add("Add", patches, resized)
    token = arrays["embeddings.cls_token"] + positions[:, :1]
    tokens = graph.add("Concat", token, graph.add("Reshape", patches, [1, -1, WIDTH]), axis=1)
    return tokens, graph.add("Shape", patches)


BACKBONE = Backbone(
    "dinov2-small",
    "what things are, in --features dinov2",
    HubWeights(
        "facebook/dinov2-small",
        "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
        88_249_960,
        "Apache 2.0",
        "ed25f3a31f01632728cabb09d1542f84ab7b0056",
    ),
    dict.fromkeys([*(f"block{n + 1}" for n in range(BLOCKS)), "token"], Layer(WIDTH, PATCH, (PATCH - 1) / 2)),
    build,
    smallest=PATCH,
)
