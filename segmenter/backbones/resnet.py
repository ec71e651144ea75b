"""ResNet-18 (He and colleagues) as trained by Wightman and colleagues: its stem and first two stages."""

from collections.abc import Iterator

from segmenter.backbones.base import Backbone, Layer
from segmenter.backbones.graph import Graph, with_batch_norm
from segmenter.backbones.hub import HubWeights
from segmenter.backbones.weights import Arrays


def _build(graph: Graph, arrays: Arrays, image: str) -> Iterator[tuple[str, str]]:
    def convolve(x: str, name: str, norm: str, stride: int = 1) -> str:
        kernel, bias = with_batch_norm(arrays, name, norm, 1e-5)
        return graph.add("Conv", x, kernel, bias, strides=(stride, stride), pads=[kernel.shape[2] // 2] * 4)

    x = graph.add("Relu", convolve(image, "conv1", "bn1", 2))
    yield "stem", graph.channels_last(x)
    x = graph.add("MaxPool", x, kernel_shape=(3, 3), strides=(2, 2), pads=(1, 1, 1, 1))
    for stage in (1, 2):
        for block in (0, 1):
            at, stride = f"layer{stage}.{block}", 2 if (stage, block) == (2, 0) else 1
            y = graph.add("Relu", convolve(x, f"{at}.conv1", f"{at}.bn1", stride))
            if stride > 1:
                x = convolve(x, f"{at}.downsample.0", f"{at}.downsample.1", stride)
            x = graph.add("Relu", graph.add("Add", convolve(y, f"{at}.conv2", f"{at}.bn2"), x))
        yield f"stage{stage}", graph.channels_last(x)
    yield "pooled", graph.channels_last(graph.add("AveragePool", x, kernel_shape=(2, 2), strides=(2, 2)))


BACKBONE = Backbone(
    "resnet18",
    "the fine layers of --features dinov2",
    HubWeights(
        "timm/resnet18.a1_in1k",
        "80c49dee3da4822c009c5a7fe591e9223c5a2cfcf95a4067ca4dfb5a7b89c612",
        46_807_446,
        "Apache 2.0",
        "491b427b45c94c7fb0e78b5474cc919aff584bbf",
    ),
    {
        "stem": Layer(64, 2, 0),
        "stage1": Layer(64, 4, 0),
        "stage2": Layer(128, 8, 0),
        "pooled": Layer(128, 16, 4),
    },
    _build,
)
