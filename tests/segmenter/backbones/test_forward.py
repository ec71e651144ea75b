"""Each network against PyTorch where that is installed, and against what PyTorch once gave."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from skimage import data as photographs

from segmenter.backbones import backbones, dinov2, efficientnet, resnet

FIXTURES = Path(__file__).parents[2] / "fixtures"
IMAGE = photographs.coffee()[100:164, 200:296]
EFFICIENTNET = ("stem", "depthwise1", "head", "block2", "block4", "block10", "block15")


def as_tensor(backbone):
    torch = pytest.importorskip("torch")
    return (
        torch.from_numpy((IMAGE - np.array(backbone.mean)) / backbone.deviation)
        .float()
        .permute(2, 0, 1)[None]
    )


def thinned(layers):
    """Every ninth value of each 1 x channels x h x w tensor, channels last."""
    return {
        name: values.detach().numpy().transpose(0, 2, 3, 1).ravel()[::9] for name, values in layers.items()
    }


def pytorch_efficientnet():
    reference, found = pytest.importorskip("efficientnet_lite_pytorch"), {}
    path = str(efficientnet.BACKBONE.weights.path())
    net = reference.EfficientNet.from_pretrained("efficientnet-lite0", weights_path=path, image_size=None)
    modules = {"stem": net._bn0, "depthwise1": net._blocks[1]._bn1, "head": net._bn1}
    modules |= {name: net._blocks[int(name[5:])] for name in EFFICIENTNET[3:]}
    for name, module in modules.items():
        module.register_forward_hook(lambda _m, _i, out, name=name: found.update({name: out.clone()}))
    net.eval().extract_features(as_tensor(efficientnet.BACKBONE))
    return thinned(found | {name: found[name].clip(0, 6) for name in EFFICIENTNET[:3]})


def pytorch_resnet():
    """transformers' ResNet, which has timm's arrays in the same order under other names."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    sizes = {"depths": [2, 2], "hidden_sizes": [64, 128], "layer_type": "basic"}
    net, arrays = (
        transformers.ResNetModel(transformers.ResNetConfig(**sizes)).eval(),
        resnet.BACKBONE.weights.read(),
    )

    def timms(name):
        *path, part, kind = name.split(".")
        convolution = part == "convolution"
        if path[0] == "embedder":
            return f"{'conv' if convolution else 'bn'}1.{kind}"
        block = f"layer{int(path[2]) + 1}.{path[4]}"
        if path[5] == "shortcut":
            return f"{block}.downsample.{0 if convolution else 1}.{kind}"
        return f"{block}.{'conv' if convolution else 'bn'}{int(path[6]) + 1}.{kind}"

    net.load_state_dict({name: torch.tensor(arrays[timms(name)]) for name in net.state_dict()})
    _, first, second = net(image := as_tensor(resnet.BACKBONE), output_hidden_states=True).hidden_states
    pooled = torch.nn.functional.avg_pool2d(second, 2)
    return thinned(
        {"stem": net.embedder.embedder(image), "stage1": first, "stage2": second, "pooled": pooled}
    )


def pytorch_dinov2():
    transformers, weights = pytest.importorskip("transformers"), dinov2.BACKBONE.weights
    net = transformers.Dinov2Model.from_pretrained(weights.source, revision=weights.revision).eval()
    states = net(as_tensor(dinov2.BACKBONE), output_hidden_states=True).hidden_states
    layers = {f"block{n}": net.layernorm(states[n])[0, 1:].T.reshape(1, -1, 4, 6) for n in (6, 12)}
    return thinned(layers | {"token": net.layernorm(states[12])[0, 0].reshape(1, -1, 1, 1)})


IN_FLOATS = replace(dinov2.BACKBONE, name="dinov2-floats", build=partial(dinov2.build, eight_bit=False))
NETWORKS = {
    "efficientnet": (efficientnet.BACKBONE, pytorch_efficientnet),
    "resnet": (resnet.BACKBONE, pytorch_resnet),
    "dinov2": (IN_FLOATS, pytorch_dinov2),
}


@pytest.mark.parametrize("oracle", ["pytorch", "stored"])
@pytest.mark.parametrize("network", NETWORKS)
def test_the_forward_pass_is_pytorchs(network, oracle, request):
    if network != "efficientnet":
        request.getfixturevalue("weights")
    backbone, pytorch = NETWORKS[network]
    expected = pytorch() if oracle == "pytorch" else dict(np.load(FIXTURES / f"{network}.npz"))
    for name, values in zip(expected, backbone.run(IMAGE, list(expected)), strict=True):
        channels, stride, _ = backbone.layers[name]
        assert values.shape == ((1, 1) if name == "token" else (64 // stride, 96 // stride)) + (channels,)
        np.testing.assert_allclose(values.ravel()[::9], expected[name], atol=5e-3)


def test_eight_bit_products_change_the_features_little(weights):
    expected = np.load(FIXTURES / "dinov2.npz")
    for name, values in zip(
        ("block6", "block12"), dinov2.BACKBONE.run(IMAGE, ("block6", "block12")), strict=True
    ):
        assert np.corrcoef(values.ravel()[::9], expected[name])[0, 1] > 0.98


@pytest.mark.parametrize("name", backbones())
def test_the_number_of_threads_changes_no_result(name, weights, sam_weights, monkeypatch):
    backbone, found = backbones()[name], []
    for threads in (1, 3):
        monkeypatch.setattr("segmenter.backbones.runtime.free_cores", lambda threads=threads: threads)
        found.append(backbone.run(photographs.coffee()[:140, :196], list(backbone.layers)[-2:-1])[0])
    assert np.array_equal(*found)
