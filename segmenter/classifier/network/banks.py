"""Filter banks: which layers of which pretrained networks a classifier reads."""

import logging
from dataclasses import dataclass, replace

from segmenter.backbones import backbones, dinov2, efficientnet, resnet
from segmenter.backbones.base import Backbone
from segmenter.errors import WeightsError

EMBEDDINGS = {efficientnet.BACKBONE.name: "block10", resnet.BACKBONE.name: "pooled"}
"""For each fine network, the layer in which places that look alike are near each other."""


@dataclass(frozen=True)
class Bank:
    """Some layers of the network that has this name, and weights with this hash."""

    layers: tuple[str, ...]
    name: str
    sha256: str

    def __post_init__(self) -> None:
        if self.name not in backbones() or self.backbone.weights.sha256 != self.sha256:
            raise ValueError(f"it needs other network weights for {self.name} than this release has")
        if not self.layers or len(self.backbone.layers.keys() & self.layers) != len(self.layers):
            raise ValueError("its filter bank has the wrong layers")

    @property
    def backbone(self) -> Backbone:
        return backbones()[self.name]

    @property
    def widths(self) -> list[int]:
        return [self.backbone.layers[name].channels for name in self.layers]


@dataclass(frozen=True)
class PatchBank(Bank):
    """A transformer, which sees the image at a size of its own."""

    pixels: float = dinov2.PATCH**2  # of the working image, for each patch
    views: int = 1  # how many of the image's turned copies it sees

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 10 <= self.pixels <= 1e6 or self.views not in (1, 2):
            raise ValueError("its patches are out of range")


@dataclass(frozen=True)
class FilterBank(Bank):
    """A convolutional network on the working image, with the pixel features and any patches."""

    contrasts: tuple[int, ...] = ()  # see `PixelFeatures`
    patches: PatchBank | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name not in EMBEDDINGS or not all(0 < radius < 1000 for radius in self.contrasts):
            raise ValueError("its filter bank has the wrong layers")

    @property
    def features(self) -> str:
        """Its name in `--features`."""
        return "network" if self.name == NETWORK.name else "dinov2"

    @property
    def cost(self) -> float:
        """Of sampling a working pixel, over that with `network`."""
        return 1.0 if self.name == NETWORK.name else 1.5

    @property
    def names(self) -> list[str]:
        """Of the networks that it runs."""
        return [bank.name for bank in (self, self.patches) if bank]

    @property
    def embedding(self) -> str:
        return EMBEDDINGS[self.name]

    @property
    def outputs(self) -> tuple[str, ...]:
        """What is needed of the convolutional network."""
        return tuple(dict.fromkeys([*self.layers, self.embedding]))

    def with_patches(self, count: float, area: float, views: int = 1) -> "FilterBank":
        """With so many patches, if it has any, on a working image of `area` pixels; fewer on a small one."""
        pixels = float(max(area / count, dinov2.PATCH**2))
        return replace(self, patches=self.patches and replace(self.patches, pixels=pixels, views=views))

    def without_patches(self) -> "FilterBank":
        return replace(self, patches=None)

    def fetch(self) -> None:
        """Download any weights that are not here, or raise WeightsError."""
        for bank in filter(None, (self.patches, self)):
            bank.backbone.weights.fetch()

    def load(self) -> None:
        """Get the networks ready, after any download, or raise WeightsError."""
        if self.patches:
            self.patches.backbone.program(self.patches.layers).load()
        self.backbone.program(self.outputs).load()


def _named(backbone: Backbone, layers: str) -> tuple[tuple[str, ...], str, str]:
    return tuple(layers.split()), backbone.name, backbone.weights.sha256


NETWORK = FilterBank(
    *_named(
        efficientnet.BACKBONE,
        "stem block0 depthwise1 depthwise2 block2 texture block4 block7 block10 block15",
    )
)
DINOV2 = FilterBank(
    *_named(resnet.BACKBONE, "stem stage1 stage2"),
    contrasts=(4, 10, 25, 60),
    patches=PatchBank(*_named(dinov2.BACKBONE, "block6 block12")),
)
BANKS = {"dinov2": DINOV2, "network": NETWORK}


def choose_bank(features: str | None = None) -> FilterBank:
    """The named bank, ready to run. By default it is dinov2, or network where the weights cannot be had."""
    bank = BANKS[features or "dinov2"]
    try:
        bank.load()
    except WeightsError as error:
        if features:
            raise
        logging.getLogger("segmenter").warning(f"Using --features network, which is less accurate. {error}")
        return NETWORK
    return bank
