"""SAM against `transformers` where that is installed, and against what it once gave."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from skimage import data as photographs

from segmenter.arrays.resample import resize_image
from segmenter.backbones import sam
from segmenter.backbones.sam_decoder import BOTTOM_RIGHT, INSIDE, OUTSIDE, TOP_LEFT, Encoding

STORED = Path(__file__).parents[2] / "fixtures/sam.npz"
SIDE = 256
IMAGE = resize_image(photographs.coffee(), (SIDE, SIDE))
IN_FLOATS = replace(sam.BACKBONE, name="sam-floats", build=partial(sam.build, eight_bit=False))
LAST = (
    8 - np.hypot(*(np.indices((SIDE // 4,) * 2) - np.array([24, 31])[:, None, None])).astype(np.float32) / 2
)
PROMPTS = {
    "click": ([(120, 90)], [INSIDE], None),
    "clicks": ([(120, 90), (60, 180)], [INSIDE, OUTSIDE], LAST),
    "box": ([(70, 10), (178, 200), (125, 150)], [TOP_LEFT, BOTTOM_RIGHT, INSIDE], None),
}


def pytorch():
    """Every 37th value of each layer and of each prompt's logits, and the qualities."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    weights = sam.BACKBONE.weights
    config = transformers.Sam2Config.from_pretrained(weights.source, revision=weights.revision)
    config.prompt_encoder_config.image_size = SIDE
    config.vision_config.backbone_feature_sizes = [[SIDE // stride] * 2 for stride in (4, 8, 16)]
    config.mask_decoder_config.dynamic_multimask_via_stability = False
    net = transformers.Sam2Model(config).eval()
    arrays = weights.read()
    net.load_state_dict({name: torch.tensor(arrays[name]) for name in net.state_dict()})
    pixels = torch.tensor((IMAGE - np.array(sam.BACKBONE.mean)) / sam.BACKBONE.deviation).float()
    layers = net.get_image_embeddings(pixels.permute(2, 0, 1)[None])
    found = {
        name: values.permute(0, 2, 3, 1).ravel()[::37]
        for name, values in zip(sam.BACKBONE.layers, layers, strict=True)
    }
    for name, (points, kinds, last) in PROMPTS.items():
        prompt = {
            "input_points": torch.tensor([[points]]).float(),
            "input_labels": torch.tensor([[kinds]]),
            "input_masks": None if last is None else torch.tensor(last)[None, None],
        }
        answers = [net(image_embeddings=layers, multimask_output=many, **prompt) for many in (False, True)]
        found[name] = torch.cat([answer.pred_masks.ravel() for answer in answers])[::37]
        found[f"{name} qualities"] = torch.cat([answer.iou_scores.ravel() for answer in answers])
    return {name: values.detach().numpy() for name, values in found.items()}


def decoded(encoding, name):
    points, kinds, last = PROMPTS[name]
    return encoding.decode((np.array(points) + 0.5) / SIDE, kinds, last)


@pytest.fixture(autouse=True)
def small_sam(monkeypatch):
    """As the oracle, which is set up for images of SIDE to be quick."""
    monkeypatch.setattr("segmenter.backbones.sam_decoder.CELLS", SIDE // 16)


@pytest.fixture(scope="module")
def exact(sam_weights):
    return Encoding.of(IMAGE, (SIDE, SIDE), IN_FLOATS)


@pytest.mark.parametrize("oracle", [pytorch, lambda: np.load(STORED)], ids=["pytorch", "stored"])
def test_the_encoder_and_decoder_are_pytorchs(oracle, exact):
    expected = oracle()
    for name, (channels, stride, _) in sam.BACKBONE.layers.items():
        assert getattr(exact, name).shape == (SIDE // stride, SIDE // stride, channels)
        np.testing.assert_allclose(getattr(exact, name).ravel()[::37], expected[name], atol=1e-3)
    for name in PROMPTS:
        masks = decoded(exact, name)
        np.testing.assert_allclose(masks.logits.ravel()[::37], expected[name], atol=5e-3)
        np.testing.assert_allclose(masks.qualities, expected[f"{name} qualities"], atol=1e-4)


def test_eight_bit_products_change_the_mask_little(exact, drawings):
    masks = [decoded(encoding, "box").logits[0] > 0 for encoding in (exact, Encoding.of(IMAGE, (SIDE, SIDE)))]
    assert masks[0].mean() > 0.1 and drawings.iou(*masks) > 0.95


def test_an_image_need_not_be_square(sam_weights, drawings):
    image, truth = drawings.make(shape=(64, 96), bar=False)
    middle = np.argwhere(truth).mean(axis=0)[::-1] / (96, 64)
    masks = Encoding.of(image, (256, 384)).decode(middle[None], [INSIDE])
    assert drawings.iou(masks.logits[1:][masks.qualities[1:].argmax()] > 0, truth == 1) > 0.9
