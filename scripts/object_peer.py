"""The U-Net of network_peers.py with Cellpose's targets. It has our scale, crops and following of flows."""

import time
from collections.abc import Callable

import numpy as np
import torch
from network_peers import UNet
from torch.nn import functional as F

from segmenter.arrays.resample import resize_image, resize_labels
from segmenter.arrays.turns import turn, turn_back
from segmenter.objects.crops import Labelled, random_crop
from segmenter.objects.flows import basins, flows_of

SIDE, BATCH = 96, 4
FLOW_ERROR = 0.4
"""As in Cellpose, an object is dropped if the mean squared error of its flows is above this."""


def _tensor(images: list[np.ndarray]) -> torch.Tensor:
    return torch.from_numpy(np.stack(images)[..., :3].astype(np.float32)).permute(0, 3, 1, 2) / 127.5 - 1


def fit_peer(pictures: list, zoom: float, small: float, seconds: float) -> Callable[[np.ndarray], np.ndarray]:
    """Train all of it for so many processor seconds. Gives a function from an image to numbered objects."""
    torch.manual_seed(0), torch.set_num_threads(1)
    net, rng = UNet(3).to(memory_format=torch.channels_last), np.random.default_rng(0)
    net.encoder.eval()
    rest = [*net.ups.parameters(), *net.last.parameters()]
    optimiser = torch.optim.AdamW(
        [{"params": net.encoder.parameters(), "top": 4e-4}, {"params": rest, "top": 6e-3}]
    )
    start = time.process_time()
    while (done := (time.process_time() - start) / seconds) < 1:
        for group in optimiser.param_groups:
            group["lr"] = group["top"] * min(done * 20 + 0.05, 1) * (1 + np.cos(np.pi * done)) / 2
        chosen = [Labelled(*pictures[n]) for n in rng.integers(len(pictures), size=BATCH)]
        crops = [random_crop(own, rng.random(2) * own.objects.shape, zoom, SIDE, rng) for own in chosen]
        objects = torch.from_numpy(np.stack([crop.objects for crop in crops]))
        flows = torch.from_numpy(np.stack([flows_of(crop.objects.clip(0)) for crop in crops]))
        outputs = net(_tensor([crop.image for crop in crops])).permute(0, 2, 3, 1)[known := objects >= 0]
        loss = F.binary_cross_entropy_with_logits(outputs[:, 0], (objects[known] > 0).float())
        loss = loss + F.mse_loss(outputs[:, 1:], 5 * flows[known]) / 2
        optimiser.zero_grad(), loss.backward(), optimiser.step()
    net.eval()

    def find(image: np.ndarray) -> np.ndarray:
        working = resize_image(image, [max(1, round(side * zoom / 32)) * 32 for side in image.shape[:2]])
        fields = 0
        for number in range(4):
            with torch.no_grad():
                outputs = net(_tensor([turn(working, number)]))[0].permute(1, 2, 0).numpy()
            fields += turn_back(outputs, number) * [1, 1 - (number & 2), 1 - 2 * (number & 1)] / [4, 20, 20]
        flows = (fields * [0, 1, 1]).astype(np.float32)
        objects = basins(fields[None, ..., 0] > 0, np.ascontiguousarray(flows[None]))[0]
        sizes = np.bincount(objects.ravel())
        errors = np.bincount(objects.ravel(), np.square(flows_of(objects) - flows[..., 1:]).sum(2).ravel())
        objects[((errors > FLOW_ERROR * sizes) | (sizes < (0.3 * small) ** 2))[objects]] = 0
        return resize_labels(objects, image.shape)

    return find
