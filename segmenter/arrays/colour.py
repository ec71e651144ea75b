"""Colour spaces, in float32. scikit-image's versions take ten times as long and twice the memory."""

import numpy as np
from PIL import Image

_LEVELS = np.arange(256) / 255
_LINEAR = np.where(_LEVELS > 0.04045, ((_LEVELS + 0.055) / 1.055) ** 2.4, _LEVELS / 12.92).astype(np.float32)
_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_WHITE_XYZ = (_XYZ / _XYZ.sum(axis=1, keepdims=True)).astype(np.float32)


def as_picture(image: np.ndarray) -> np.ndarray:
    """... x 3 bytes: an ordinary image as it is, or the composite that an array of levels begins with."""
    if image.dtype == np.uint8:
        return image
    return (image[..., :3] + np.float32(0.5)).clip(0, 255).astype(np.uint8)


def to_lab(image: np.ndarray) -> np.ndarray:
    """CIE Lab of ... x 3 sRGB bytes: L in [0, 100], a and b within about 110 of zero."""
    image = as_picture(image)
    xyz = np.einsum("ij,jn->in", _WHITE_XYZ, _LINEAR.take(image.reshape(-1, 3).T))
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1).reshape(image.shape)


def to_hsv_cone(image: np.ndarray) -> np.ndarray:
    """HSV of ... x W x 3 bytes as points (1.4 s r cos h, 1.4 s r sin h, 1.1 r) of a cone, where r = sqrt(v).

    Distances there treat hue as an angle, and give it no weight where saturation or value is low. The root
    keeps dark things apart and lets a highlight stay with its surface.
    """
    hsv = np.asarray(Image.fromarray(image.reshape(-1, *image.shape[-2:])).convert("HSV"))
    hue, saturation, value = np.moveaxis(hsv.reshape(image.shape), -1, 0) / np.float32(255)
    angle, chroma = np.float32(2 * np.pi) * hue, 1.4 * saturation * value / np.sqrt(value + 0.05)
    return np.stack([chroma * np.cos(angle), chroma * np.sin(angle), 1.1 * np.sqrt(value + 0.02)], axis=-1)
