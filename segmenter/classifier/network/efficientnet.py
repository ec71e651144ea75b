"""The pretrained filter bank: the layers of a frozen EfficientNet-Lite0 (Tan and Le), run by ONNX Runtime."""

import threading
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from segmenter.classifier.network.onnx_graph import Graph
from segmenter.classifier.network.weights import read_weights

BLOCKS = 16
HALVING = (1, 3, 5, 11)
"""The blocks whose depthwise convolution has a stride of 2, as the stem has."""
SMALLEST = 32
"""The least side of an image, at which the last layers have one cell."""
HEAD, HEAD_CHANNELS = "head", 1280
"""The last layer, from which the network names ImageNet's classes."""
LAYERS = {
    "stem": 2,
    **{
        f"{kind}{block}": 2 << sum(block >= first for first in HALVING)
        for block in range(BLOCKS)
        for kind in ("depthwise", "block")
    },
    "texture": 16,
    HEAD: 32,
}
"""The layers that can be read, with their strides. Cell i at stride s is centred on pixel s (i + 1) - 1."""
_building = threading.Lock()


def _texture(graph: Graph, x: str) -> str:
    """The root of a stride 4 layer's mean over some 60 pixels: a soft histogram of textons."""
    for stride in (2, 2, 1):
        pads = (2 - stride, 2 - stride, 1, 1)
        x = graph.add("AveragePool", x, kernel_shape=(3, 3), strides=(stride, stride), pads=pads)
    return graph.add("Sqrt", x)


def _layers(graph: Graph) -> Iterator[tuple[str, str]]:
    """Add the network to the graph a layer at a time, yielding each one's name and tensor."""
    weights = read_weights()

    def convolve(x: str, name: str, norm: str, stride: int = 1, linear: bool = False) -> str:
        kernel = weights[f"{name}.weight"]
        scale = weights[f"{norm}.weight"] / np.sqrt(weights[f"{norm}.running_var"] + np.float32(1e-3))
        bias = weights[f"{norm}.bias"] - scale * weights[f"{norm}.running_mean"]
        # TensorFlow's "same" padding for an even side. Used always, it keeps the cells' centres fixed.
        before, after = (kernel.shape[2] - stride) // 2, kernel.shape[2] // 2
        x = graph.add(
            "Conv",
            x,
            kernel * scale[:, None, None, None],
            bias,
            group=len(kernel) if kernel.shape[1] == 1 else 1,
            strides=(stride, stride),
            pads=(before, before, after, after),
        )
        return x if linear else graph.add("Clip", x, np.array(0.0), np.array(6.0))

    x = convolve(graph.INPUT, "_conv_stem", "_bn0", 2)
    yield "stem", x
    channels = 32
    for block in range(BLOCKS):
        at = f"_blocks.{block}"
        y = convolve(x, f"{at}._expand_conv", f"{at}._bn0") if block else x
        y = convolve(y, f"{at}._depthwise_conv", f"{at}._bn1", 1 + (block in HALVING))
        yield f"depthwise{block}", y
        if block == 2:
            yield "texture", _texture(graph, y)
        y = convolve(y, f"{at}._project_conv", f"{at}._bn2", linear=True)
        before, channels = channels, len(weights[f"{at}._bn2.bias"])
        x = graph.add("Add", x, y) if before == channels else y
        yield f"block{block}", x
    yield HEAD, convolve(x, "_conv_head", "_bn1")


@cache
def _session(layers: tuple[str, ...]) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    graph, outputs = Graph(), {}
    for name, tensor in _layers(graph):
        if name in layers:
            outputs[name] = graph.add("Transpose", tensor, perm=(0, 2, 3, 1))
        if len(outputs) == len(set(layers)):
            break
    options = onnxruntime.SessionOptions()
    # Images run side by side on threads of our own, and one thread always adds in the same order.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern, options.log_severity_level = False, 3
    model = graph.model([outputs[name] for name in layers])
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def run_network(images: np.ndarray, layers: Sequence[str]) -> list[np.ndarray]:
    """For N x 3 x H x W RGB in -1..1, each layer's N x H/stride x W/stride x channels, rounded down."""
    if min(images.shape[2:]) < SMALLEST:
        extra = [(0, max(0, SMALLEST - side)) for side in images.shape[2:]]
        images = np.pad(images, [(0, 0), (0, 0), *extra], mode="symmetric")
    with _building:
        session = _session(tuple(layers))
    return session.run(None, {Graph.INPUT: np.ascontiguousarray(images, dtype=np.float32)})
