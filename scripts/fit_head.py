"""Training of a `Head` in PyTorch, which only the building of bundled models needs."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from segmenter.classifier.network.head import HEADS, PLACES, Attention, Head, places
from segmenter.classifier.network.patches import Patches
from segmenter.classifier.network.perceptron import Perceptron

SCALE = 0.4
"""It brings DINOv2's features to about unit variance."""


def head_inputs(patches: Patches, features: int) -> Tensor:
    """(h w) x (features + PLACES), in 16 bits."""
    height, width, _ = patches.values.shape
    parts = [patches.values.reshape(height * width, -1)[:, -features:], places(height, width)]
    return torch.from_numpy(np.hstack(parts, dtype=np.float16))


def _perceptron(*layers: nn.Module, scale: float = 1) -> Perceptron:
    linear = [layer for layer in layers if isinstance(layer, nn.Linear)]
    return Perceptron(
        tuple(np.ascontiguousarray(scale * layer.weight.detach().numpy().T) for layer in linear),
        tuple(layer.bias.detach().numpy().copy() for layer in linear),
    )


class _Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.project = nn.Linear(width, 3 * width)
        self.mix = nn.Sequential(nn.Linear(2 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width))

    def forward(self, rows: Tensor) -> Tensor:
        own = functional.layer_norm(rows, rows.shape[-1:])
        parts = self.project(own).unflatten(-1, (3, HEADS, -1)).permute(2, 0, 3, 1, 4)
        seen = functional.scaled_dot_product_attention(*parts).transpose(1, 2).flatten(2)
        return rows + self.mix(torch.cat([own, seen], dim=-1))


class Learner(nn.Module):
    """From images x patches x inputs to logits. Without blocks, any leading axes will do."""

    def __init__(self, features: int, width: int, blocks: int, classes: int, dropout: float) -> None:
        super().__init__()
        self.embed, self.name = nn.Linear(features + PLACES, width), nn.Linear(width, classes)
        self.blocks, self.dropout = nn.Sequential(*(_Block(width) for _ in range(blocks))), dropout

    def forward(self, inputs: Tensor) -> Tensor:
        factor = torch.full((1,), SCALE)
        if self.training:  # all patches of an image lose the same features
            factor = functional.dropout(factor.expand(len(inputs), 1, inputs.shape[-1]), self.dropout)
        return self.name(self.blocks(self.embed(inputs.float() * factor).relu()))

    def fit(self, loss: Callable[[], Tensor], steps: int, rate: float, decay: float) -> Head:
        optimiser = torch.optim.AdamW(self.parameters(), rate, weight_decay=decay, fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            optimiser, rate, steps, pct_start=0.1, anneal_strategy="linear"
        )
        torch.set_flush_denormal(True)
        self.train()
        for _ in range(steps):
            optimiser.zero_grad()
            loss().backward()
            nn.utils.clip_grad_norm_(self.parameters(), 1)
            optimiser.step()
            schedule.step()
        self.eval()
        blocks = tuple(
            Attention(_perceptron(block.project), _perceptron(*block.mix)) for block in self.blocks
        )
        return Head(_perceptron(self.embed, scale=SCALE), blocks, _perceptron(self.name))
